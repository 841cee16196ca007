"""`onboard`: the wrench from what a worn leg senses, by its own physics and a network."""
