"""`analyze`, and what it needs to turn two brackets into a `Result`."""
