import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, case

import continuation as ct
from continuation.readers.reader import read_model

CLEAN = (CASES / "vaccination.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, ending):
    text = CLEAN.replace("mu = ", "µ = ").replace("\n", ending)
    assert read_model(text.encode(encoding), "vaccination.toml") == case("vaccination")


def test_a_file_pasted_from_a_paper_equals_the_clean_one():
    typed, clean = (ct.equilibria(model) for model in (case("typed").with_parameters({"β": 6}), case("vaccination")))
    assert [dict(item.state) for item in typed.equilibria] == [pytest.approx(item.state) for item in clean.equilibria]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("[epidemic]", "[epidemics]", 'Did you mean "epidemic"'), ("c = 1", "c = 1\nspare = 2", '"spare" is never used')],
)
def test_what_was_probably_not_meant_gets_a_warning(old, new, message):
    with pytest.warns(ct.ModelWarning, match=message):
        read_model(CLEAN.replace(old, new).encode(), "m.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mu = 0.01", "mu = 0,01", "line 9.*decimals take a point"),
        ("mu = 0.01", "mu = 0.01\nμ = 0.02", "given twice"),
        ("c = 1", "I = 1", "both a state and a parameter"),
        ('["I"]', '["J"]', '"J" is not a state'),
        ("[epidemic]", "[ranges]\nc = [2, 1]\n[epidemic]", "reversed"),
    ],
)
def test_bad_files(old, new, message):
    with pytest.raises(ct.InputError, match=f"m.toml.*{message}"):
        read_model(CLEAN.replace(old, new).encode(), "m.toml")


@pytest.mark.filterwarnings("ignore::continuation.ModelWarning")
@settings(max_examples=300)
@given(
    at=st.integers(0, len(CLEAN)),
    cut=st.integers(0, 6),
    junk=st.binary(max_size=3) | st.sampled_from([b"[", b"{}", b"=", b'"', b"\n", b"[[x]]"]),
)
def test_a_mutated_file_gives_a_model_or_our_error(at, cut, junk):
    try:
        assert read_model(CLEAN.encode()[:at] + junk + CLEAN.encode()[at + cut :], "m.toml").states
    except ct.InputError as error:
        assert str(error).startswith("m.toml")


def test_another_code_page_gets_a_warning_and_spoils_no_other_line(tmp_path):
    (tmp_path / "m.toml").write_bytes('title = "Модель"\n'.encode("cp1251") + '[equations]\nβ = "1 - β"'.encode())
    with pytest.warns(ct.ModelWarning, match="save the file as UTF-8"):
        assert ct.load(tmp_path / "m.toml").states == ("beta",)
