"""Arrays in, arrays out. Modules and names with a leading underscore are private; docs/api.md lists the rest."""
