"""The four GMMs of Kaldi's TIMIT recipe. Each starts from the alignments of the one before."""

from pyvot.models.gmm.settings import LdaMlltConfig, MonoConfig, SatConfig, TriphoneConfig
from pyvot.models.registry import ModelKind

_MODEL = "pyvot.models.gmm.model:GmmModel"
KINDS = [
    ModelKind("mono", _MODEL, MonoConfig(), is_gmm=True),
    ModelKind("tri1", _MODEL, TriphoneConfig(), "mono", is_gmm=True),
    ModelKind("tri2", _MODEL, LdaMlltConfig(), "tri1", is_gmm=True),
    ModelKind("tri3", _MODEL, SatConfig(), "tri2", is_gmm=True),
]
