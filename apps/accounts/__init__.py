"""Users, roles, customers and the lab itself."""
