"""What is taken to hold for any cryostat, before it has shown anything."""

from ...units import MILLIKELVIN_BELOW_K

# From the heater to its thermometer. Below 1 K or so, heat crosses a contact very slowly.
MOST_DELAY_S, _MOST_MILLIKELVIN_DELAY_S = 45.0, 150.0
# At helium temperatures there is next to no heat capacity to slow it.
_MOST_HELIUM_DELAY_S, _DELAY_S_PER_K = 15.0, 1.0


def most_delay_s(T_K: float) -> float:
    if T_K <= MILLIKELVIN_BELOW_K:
        return _MOST_MILLIKELVIN_DELAY_S
    return min(max(T_K * _DELAY_S_PER_K, _MOST_HELIUM_DELAY_S), MOST_DELAY_S)


def capacity_ratio(from_K: float, to_K: float) -> float:
    """A solid's heat capacity falls no faster than T³, and above 100 K no faster than T."""

    def capacity(T_K: float) -> float:
        # Below a kelvin it goes as T; a bridge's P may be relative, which makes it up to T².
        cold = min(T_K / MILLIKELVIN_BELOW_K, 1.0) ** 1.5
        warm = max(T_K, MILLIKELVIN_BELOW_K) / 100
        return float(min(warm, warm**3) * cold)

    return capacity(to_K) / capacity(from_K)
