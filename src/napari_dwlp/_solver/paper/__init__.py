"""The solver of Dong, Yu and Xiao (arXiv:1811.09173), and the five methods it is compared with."""
