def solve(y):
    if y[0] < 1.09:
        raise ArithmeticError("diverged")
    return [y[0] + y[1], y[0] * y[2]]
