"""Scalar functions with no branch and no call into libm, so that LLVM can vectorise the loops that use them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jit import inline

# Lowest power first. Each function below says what its polynomials stand for. The first two are a least-squares fit of
# a ratio, and the others Chebyshev interpolants on [-1, 1].
_CENTRAL_ABOVE = (
    1.6805438217757635e-14,
    7.885825540202153e-11,
    6.956943112792655e-08,
    1.8999689470489906e-05,
    0.001937443824885446,
    0.08018755897138106,
    1.3900264855647486,
    10.035944451189378,
    28.847934813509212,
    29.639031076699467,
    8.485868816796954,
    0.30702736495463107,
)
_CENTRAL_BELOW = (
    3.972752419102699e-15,
    2.1459737970902187e-11,
    2.0993542361027778e-08,
    6.312886815234025e-06,
    0.0007111716436221055,
    0.032853059572920826,
    0.6467492668002373,
    5.446616514862801,
    19.045589922579264,
    25.58209439940034,
    11.109089820134177,
    1.0,
)
_QUANTILE = (
    0.9934884229384214,
    -0.4259056306373827,
    -0.06546113436609788,
    0.11996681874634785,
    0.09412604026508188,
    -0.06608035526168053,
    -0.10962945973933196,
    0.06287628218133776,
    0.11179524482443035,
    -0.07703116704449187,
    -0.09756687952834067,
    0.09074330121438631,
    0.06868443210188653,
    -0.089060010231957,
    -0.036549524986655146,
    0.06868337212448182,
    0.013470168441062965,
    -0.03986935261189257,
    -0.0029165671564557057,
    0.016387275476644106,
    0.00020673969859500785,
    -0.00424973814790381,
    2.722217404632358e-05,
    0.0005215682010912706,
)
_TAIL = (
    0.7691930497500528,
    -0.6653825028900581,
    0.495305615972024,
    -0.3135331566710513,
    0.16502036610253326,
    -0.06911863871473506,
    0.020795067675161153,
    -0.002993376659754915,
    -0.0007978751567242743,
    0.0005448983126114349,
    -5.9353852044996657e-05,
    -4.9759820036009125e-05,
    1.6630253456782802e-05,
    3.97345780650044e-06,
    -2.695048632468576e-06,
    -3.247876070123155e-07,
    3.6683714494504565e-07,
    3.047112299669294e-08,
    -3.2332263523967834e-08,
    -2.497583186983635e-09,
)
CENTRAL_ROOM = 1 / 400
_ROUNDER = 1.5 * 2.0**52
"""Adding it rounds to a whole number, which then sits in the low bits."""
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LEAST_RECIPROCAL = 1 / math.sqrt(41)


def _instruction(result: Any, argument: Any, emit: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
    def typed(context: Any, value: Any) -> Any:
        return result(argument), lambda context, builder, signature, values: emit(builder, values[0])

    return cast(Callable[[Any], Any], intrinsic(typed))


def _polynomial(coefficients: Sequence[float]) -> Callable[[float], float]:
    """Horner's rule on the even and the odd powers side by side, which halves the chain of dependent steps."""

    def emit(builder: Any, x: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        square, halves = builder.fmul(x, x), []
        for half in (coefficients[0::2], coefficients[1::2]):
            total = ir.Constant(ir.DoubleType(), half[-1])
            for coefficient in half[-2::-1]:
                total = multiply_add(total, square, ir.Constant(ir.DoubleType(), coefficient))
            halves.append(total)
        return multiply_add(halves[1], x, halves[0])

    return _instruction(types.float64, types.float64, emit)


bits_of = _instruction(types.int64, types.float64, lambda builder, x: builder.bitcast(x, ir.IntType(64)))
float_of = _instruction(types.float64, types.int64, lambda builder, x: builder.bitcast(x, ir.DoubleType()))
reversed_bits = _instruction(types.uint64, types.uint64, lambda builder, x: builder.bitreverse(x))
_exp_series = _polynomial([1 / math.factorial(k) for k in range(13)])
_atanh_series = _polynomial([2 / (2 * k + 1) for k in range(10)])
_sine_series = _polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(9)])
_cosine_series = _polynomial([(-1) ** k / math.factorial(2 * k) for k in range(10)])
_central_above, _central_below = _polynomial(_CENTRAL_ABOVE), _polynomial(_CENTRAL_BELOW)
_quantile_polynomial = _polynomial(_QUANTILE)
_tail_polynomial = _polynomial(_TAIL)


@inline
def exp(x: float) -> float:
    """Gives 0 below exp(−708), and stops growing at exp(709)."""
    capped = 709.0 if x > 709.0 else x
    rounded = capped * (1 / math.log(2)) + _ROUNDER
    whole = rounded - _ROUNDER
    value = _exp_series(capped - whole * _LN2_HIGH - whole * _LN2_LOW) * float_of((bits_of(rounded) + 1023) << 52)
    return 0.0 if x < -708.0 else float(value)


@inline
def log(x: float) -> float:
    """For positive, normal numbers."""
    whole = (bits_of(x) - _ROOT_HALF_BITS) >> 52
    mantissa = float_of(bits_of(x) - (whole << 52))
    ratio = (mantissa - 1) / (mantissa + 1)
    return float((float_of(bits_of(_ROUNDER) + whole) - _ROUNDER) * math.log(2) + ratio * _atanh_series(ratio * ratio))


@inline
def on_circle(u: float) -> tuple[float, float]:
    """The cosine and sine of 2π(u − 1/2), from those of half the angle."""
    half = math.pi * (u - 0.5)
    sine, cosine = half * _sine_series(half * half), _cosine_series(half * half)
    return 1 - 2 * sine * sine, 2 * sine * cosine


@inline
def normal_quantile(u: float) -> float:
    """For u from 2^−53 to 1 − 2^−53, to 1e-10 of its value.

    With s² = 4 − log(4u(1 − u)), the quantile over (2u − 1)s is a polynomial in 1/s.
    """
    s = math.sqrt(4 - log(4 * u * (1 - u)))
    t = (2 / (0.5 - _LEAST_RECIPROCAL)) / s - (0.5 + _LEAST_RECIPROCAL) / (0.5 - _LEAST_RECIPROCAL)
    return (2 * u - 1) * s * _quantile_polynomial(t)


@inline
def central_quantile(u: float, room: float) -> float:
    """The same at a third of the cost, for 99.9% of uniforms: those with a room 4u(1 − u) of at least CENTRAL_ROOM.

    The quantile over 2u − 1 is then a ratio of polynomials in the room.
    """
    return (2 * u - 1) * _central_above(room) / _central_below(room)


@inline
def smaller_tail(x: float) -> float:
    """Φ(−|x|), to 1e-12 of its value. Times exp(x²/2)(|x| + 5), it is a polynomial in (|x| − 5)/(|x| + 5)."""
    reciprocal = 1 / (abs(x) + 5)
    return exp(-0.5 * x * x) * reciprocal * _tail_polynomial(1 - 10 * reciprocal)


@inline
def unit_interval(bits: np.uint64) -> float:
    """The top 52 bits as a number strictly between 0 and 1."""
    return float(float_of(np.int64((bits >> np.uint64(12)) | np.uint64(0x3FF << 52))) - (1 - 2.0**-53))
