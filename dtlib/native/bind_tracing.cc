#include "bind.h"
#include "tracing.h"

namespace dtlib {
namespace {

// Keeps a dtlib.search.fst.Fst, whose arrays it checks once.
class HeldTracer {
 public:
  explicit HeldTracer(const py::handle& fst) : graph_{fst.attr("start").cast<int32_t>()} {
    const auto keep = [&](auto* field, const char* name) {
      const Array<std::remove_const_t<std::remove_pointer_t<decltype(field->data)>>> array(fst.attr(name));
      arrays_.append(array);
      *field = span(array);
    };
    keep(&graph_.final_cost, "final_cost"), keep(&graph_.cost, "cost"), keep(&graph_.offsets, "offsets");
    keep(&graph_.input, "input"), keep(&graph_.output, "output"), keep(&graph_.target, "target");
    graph_.check();
  }

  py::object operator()(const HeldLattice& lattice, size_t max_steps) const {
    auto found = without_gil([&] { return trace(lattice.view, graph_, max_steps); });
    if (!found) return py::none();
    return py::make_tuple(to_numpy(std::move(found->source)), to_numpy(std::move(found->target)),
                          to_numpy(std::move(found->origin)), to_numpy(std::move(found->cost)),
                          to_numpy(std::move(found->offsets)), to_numpy(std::move(found->graph_arcs)));
  }

 private:
  FstView graph_;
  py::list arrays_;
};

}  // namespace

void bind_tracing(py::module_& module) {
  py::class_<HeldTracer>(module, "Tracer").def(py::init<py::handle>()).def("__call__", &HeldTracer::operator());
}

}  // namespace dtlib
