"""Which part each column of a table plays. Data, designs and lists of candidates share one rule.

1. What the user said wins: flags, arguments, and both sides of a formula (`stated`).
2. A role is guessed from a column's name (`vocabulary`), and the guess stands only if the values
   agree and no other reading fits (`derived`).
3. Anything else is a question, in one line that names the flag which settles it.
"""
