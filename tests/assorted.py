"""Systems that use all that a system file can say."""

from coarsefit import System

# Several noises shared between variables, every function, and both kinds of initial draw.
ASSORTED = System(
    {
        "parameters": {"a": 0.7, "p": 1.3},
        "define": {"r": "x^2 + y^2"},
        "slow": {
            "x": {"drift": "tanh(y) - x/(1 + r) + min(u, v)", "noise": {"U": "a*cos(y)", "V": "0.2"}},
            "y": {"drift": "log(1 + r) - abs(x)^p + tan(a*sin(u))", "noise": {"V": "exp(-r)"}},
        },
        "fast": {
            "u": {"drift": "-3*u + (2 + r)^-1.5", "noise": {"W": "1", "U": "-a"}, "initial": "normal(x, 1)"},
            "v": {"drift": "max(u, 0) - v", "initial": "uniform(-1, a)"},
        },
        "burn_in": 0.003,
    }
)
# Shifts, a convolution, sums over either index, a transposed variable, shared and shifted motions, and two maps.
INDEXED = {
    "indices": {"k": 4, "j": 3, "l": 4},
    "parameters": {"a": 0.4, "w[j]": [1, 2, 0.5], "m[k, j]": "a + k - j*w[j]/4"},
    "define": {"mean": "sum(k, x[k])/4", "pull[k]": "sum(j, m[k, j]*y[k, j])"},
    "slow": {
        "x[k]": {
            "drift": "x[k-1]*(x[k+1] - x[k-2]) - x[k] + pull[k+1] - mean + z[k]",
            "noise": {"U[k]": "a*cos(x[k-1]) + y[k, 0]/5", "U[k+1]": "sin(x[k-1])/3", "S": "mean/2"},
        },
        "s": {"drift": "sum(k, sum(l, x[l]*x[k-l]))/16 - s + sum(j, v[j, 1])", "noise": {"U[l]": "s/(4 + l)"}},
    },
    "fast": {
        "y[k, j]": {
            "drift": "-w[j]*(1 + s^2)*y[k, j] + sum(l, y[l, j + 1])/8 + floor(k/2)",
            "noise": {"W[k, j]": "sqrt(1 + x[k]^2)"},
            "initial": "normal(x[k], w[j])",
        },
        "v[j, k]": {"drift": "y[k, j] - v[j, k]*q", "initial": "uniform(0, 1)"},
        "z[k]": {"map": "cos(z[k - 1] + s)", "every": 0.004, "initial": "uniform(-1, 1)"},
        "q": {"map": "2*q - floor(q)*0.9", "every": 0.05, "initial": 0.3},
    },
    "burn_in": 0.005,
}


def without_noise(definition):
    quiet = {
        part: {name: entry | {"noise": {}} if "drift" in entry else entry for name, entry in definition[part].items()}
        for part in ("slow", "fast")
    }
    return definition | quiet
