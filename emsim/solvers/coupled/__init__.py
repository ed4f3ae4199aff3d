"""The `coupled` solver: a macro basis function method (Suter and Mosig, 2000).

Each element is solved alone, its currents are reduced to a few macro basis functions, here called modes,
and the array is solved densely in those. docs/method.md has the steps.
"""
