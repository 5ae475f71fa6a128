"""The chance that just these d fail, given that d do: ∏_D w / e_d(w), in linear time.

The odds are w = expm1(λr)/λ for the PB likelihood, and their limit w = r at λ = 0 for Cox's
discrete one. docs/numerics.md derives what follows; `pbrepro.plain` has the recursion that it is
tested against. In short:

- Tilt the odds by κ so that d failures are expected. The chance of d is then large, and a dozen
  or so nodes of the characteristic function give it and its derivatives.
- A *light* survivor, whose odds are small, enters only through running sums of powers of r.
  The *heavy* ones and the failures are visited one by one.
- Times whose κ and λ are alike form a *band*, and share one cut between light and heavy.

Read the files in this order:

    arrays.py      what every array holds
    likelihood.py  the loop over the times, which calls the next three
    walk.py        from one time to the next: who is light, and who is visited
    tilt.py        κ at one time
    factor.py      that time's factor and its derivatives
    residuals.py   the same loop, keeping each row's and each time's share
"""

from pbrepro.kernels.subsets.likelihood import baseline_odds, conditional
from pbrepro.kernels.subsets.residuals import discrete_parts

__all__ = ["baseline_odds", "conditional", "discrete_parts"]
