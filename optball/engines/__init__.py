"""The three independent routes to an optimal approximate design.

None starts from another's answer. Each draws candidates from its solver until the checker passes
one, and reports the design with the checker's findings.
"""
