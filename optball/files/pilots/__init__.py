"""Pilot data from a table. Each column gets one role, by one rule.

1. What the user said wins: flags, arguments, and both sides of a formula (`stated`).
2. A role is guessed from a column's name (`vocabulary`, `roles`), and the guess stands only if the
   data agree and no other reading fits (`doubts`, `derived`).
3. Anything else is a question, in one line that names the flag which settles it.

`observations` runs these steps, and `outcomes` turns the response into numbers.
"""
