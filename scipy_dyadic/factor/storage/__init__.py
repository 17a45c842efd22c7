"""Plans and factors as plain states, and those as files."""
