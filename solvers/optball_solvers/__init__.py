"""The solvers behind optball.

Arrays go in and arrays come out. Nothing here knows the user's units or judges an answer; both
are the work of `optball`, which is the public interface. Symbols are those of docs/notation.md.
"""
