"""Work at the bench: fitting a pilot, the run sheet, and what to expect of it."""
