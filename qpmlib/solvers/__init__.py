"""`solve`, its routes, and the policy that chooses among them. No solver asks which model it holds."""
