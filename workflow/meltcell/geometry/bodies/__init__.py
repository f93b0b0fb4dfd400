"""What the `cad` family has to find out about a body that someone else drew."""
