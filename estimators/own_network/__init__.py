"""A user's torch module as a family of models: how it is called, checked, trained and stored."""
