"""Which policies survive: tournaments, evolving populations, and evolutionarily stable traits."""
