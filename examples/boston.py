"""
Youth homicides in Boston
=========================

A Poisson test: monthly counts fell when Operation Ceasefire began, in the spring of 1996.
"""

from skbreaks import MFluctuationTest
from skbreaks.datasets import load_boston_homicide

test = MFluctuationTest("poisson", cov_type="model").fit(None, load_boston_homicide().target)
print(test.summary())
test.plot().figure_.savefig("boston.png")
