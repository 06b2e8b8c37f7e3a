"""The Model, and what its equations imply: conserved totals, flows, schedules and generated code."""
