"""The words that models and solvers share: Medium, Term, Drive and Environment."""
