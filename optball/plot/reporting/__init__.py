"""The parts of the HTML report: its `page`, its `sections`, and its `verdicts` in words."""
