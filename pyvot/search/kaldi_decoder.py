"""Search with Kaldi's own C++ decoder, behind the same interface as `Search`."""

import numpy as np
from kaldi_decoder import DecodableCtc, LatticeSimpleDecoder, LatticeSimpleDecoderConfig

from pyvot.core.arrays import Floats, Ints
from pyvot.core.system import file_for_library
from pyvot.io.kaldi.binary import open_reader
from pyvot.io.kaldi.fst import Fst, to_kaldifst
from pyvot.search.formats.lattices import read_binary_lattice
from pyvot.search.lattice import Lattice

_NARROWEST_LATTICE_BEAM = 0.01


class KaldiSearch:
    def __init__(self, graph: Fst, columns: Ints):
        self._fst = to_kaldifst(graph)
        self._columns = columns[1:]  # Kaldi's decodable reads column `label - 1`.

    def lattice(
        self,
        loglikes: Floats,
        lm_weight: float,
        beam: float,
        lattice_beam: float = 0.0,
        max_active: int = 2**31 - 1,
        min_active: int = 0,
    ) -> Lattice | None:
        """As `Search.lattice`, except that this decoder has no limits on active states."""
        if not len(loglikes):
            return None
        config = LatticeSimpleDecoderConfig(beam, max(lattice_beam, _NARROWEST_LATTICE_BEAM))
        decoder = LatticeSimpleDecoder(self._fst, config)
        scaled = np.take((loglikes / lm_weight).astype(np.float32), self._columns, axis=1)
        if not decoder.decode(DecodableCtc(scaled)):
            return None
        found, raw = decoder.get_raw_lattice()
        if not found:
            return None
        with file_for_library("raw.lat") as (path, name):
            raw.write(name)
            with open_reader(path) as reader:
                lattice = read_binary_lattice(reader)
        unscaled = lattice.acoustic_cost * np.float32(lm_weight)
        return lattice.changed(acoustic_cost=unscaled).topologically_sorted()
