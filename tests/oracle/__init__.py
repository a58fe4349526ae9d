"""Random small LPs and a brute-force judge of the answers.

`spec` describes an LP by plain data, `generate` draws one, and `build` writes it in Pyomo.
`bases`, `geometry` and `truth` find its range without the package; `check` compares the two.
"""
