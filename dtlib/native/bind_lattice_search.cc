#include "bind.h"
#include "consensus.h"
#include "edits.h"
#include "lattice_search.h"

namespace dtlib {

void bind_lattice_search(py::module_& module) {
  module.def("arc_margins", [](const HeldLattice& lattice, Array<double> scores) {
    return to_numpy(without_gil([&] { return arc_margins(lattice.view, span(scores)); }));
  });
  module.def("n_best", [](const HeldLattice& lattice, Array<double> scores, size_t n) {
    py::list paths;
    for (auto& path : without_gil([&] { return n_best(lattice.view, span(scores), n); }))
      paths.append(to_numpy(std::move(path)));
    return paths;
  });
  module.def("oracle_path", [](const HeldLattice& lattice, Array<double> scores, Array<int32_t> reference) {
    auto found = without_gil([&] { return oracle_path(lattice.view, span(scores), span(reference)); });
    return py::make_tuple(found.first, to_numpy(std::move(found.second)));
  });
  module.def("confusion_network", [](const HeldLattice& lattice, Array<double> posteriors, Array<int32_t> words,
                                     int revisions, double floor) {
    auto found = without_gil([&] { return confusion_network(lattice.view, span(posteriors), span(words), revisions, floor); });
    return py::make_tuple(to_numpy(std::move(found.offsets)), to_numpy(std::move(found.word)),
                          to_numpy(std::move(found.posterior)), to_numpy(std::move(found.start)),
                          to_numpy(std::move(found.end)), found.risk);
  });
  using Arrays = std::tuple<Array<int32_t>, Array<int32_t>, Array<float>>;
  module.def("align_transcripts", [](Arrays said, Arrays found, Array<bool> matches, float substitution, bool pair_first) {
    auto view = [](const Arrays& a) { return Transcript{span(std::get<0>(a)), span(std::get<1>(a)), span(std::get<2>(a))}; };
    const Transcript reference = view(said), hypothesis = view(found);
    const auto table = matrix(matches);
    return to_numpy(without_gil([&] { return align_transcripts(reference, hypothesis, table, substitution, pair_first); }));
  });
}

}  // namespace dtlib
