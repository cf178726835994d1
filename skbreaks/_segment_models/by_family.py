"""The segment model that dates each kind of family."""

from skbreaks._models.families.exponential import ExponentialFamily
from skbreaks._models.families.gaussian import Gaussian
from skbreaks._models.families.robust import RobustFamily
from skbreaks._models.families.student import Student
from skbreaks._models.families.table import FAMILIES
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.glm_model import GlmModel
from skbreaks._segment_models.likelihood_model import LikelihoodModel
from skbreaks._segment_models.robust_model import RobustModel
from skbreaks._segment_models.search_result import Likelihood
from skbreaks._segment_models.specification import ModelSpec
from skbreaks._segment_models.student_model import StudentModel
from skbreaks._segment_models.variance_model import VarianceModel

MODEL_OF_KIND: dict[type, type[LikelihoodModel]] = {
    Gaussian: VarianceModel,
    Student: StudentModel,
    ExponentialFamily: GlmModel,
    RobustFamily: RobustModel,
}


def model_class(name: str) -> type[LikelihoodModel]:
    """Look up the named family's model by its nearest base class. There is no default."""
    for kind in type(FAMILIES[name]).__mro__:
        if kind in MODEL_OF_KIND:
            return MODEL_OF_KIND[kind]
    raise NotImplementedError(f"No segment model dates model={name!r}. Add one to MODEL_OF_KIND.")


def likelihood_model(likelihood: Likelihood, sample: Sample, spec: ModelSpec) -> LikelihoodModel:
    """Build the sample's model under the likelihood."""
    cls = model_class(likelihood.name)
    other = likelihood.dated_by and likelihood_model(likelihood.dated_by, sample, spec)
    scale = sample.weight_scale
    return cls.of(sample, spec, likelihood=likelihood, weight_scale=scale, dating_model=other)
