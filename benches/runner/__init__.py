"""Races Extend programs against their peers. `benches/run` is the command."""
