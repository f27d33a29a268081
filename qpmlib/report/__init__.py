"""What people look at: plots, the viewer, tables and pages."""
