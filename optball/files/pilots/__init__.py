"""Data with responses, from a table.

`roles` gives each column its part by the rule of `files.roles`, and `doubts` holds the guesses
against the data. `observations` runs those steps, and `outcomes` turns the response into numbers.
"""
