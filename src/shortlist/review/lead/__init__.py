"""What the lead does. All of it may hold the truth, so none of it is shown to experts."""
