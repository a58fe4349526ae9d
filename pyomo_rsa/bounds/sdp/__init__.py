"""The semidefinite relaxation, and the safeguard that makes its value a proof."""
