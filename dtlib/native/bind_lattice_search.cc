#include "bind.h"
#include "consensus.h"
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
}

}  // namespace dtlib
