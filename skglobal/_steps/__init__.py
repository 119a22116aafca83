"""Steps that several methods share. All of them work in the unit box."""
