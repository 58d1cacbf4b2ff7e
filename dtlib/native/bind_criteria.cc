#include <algorithm>

#include "bind.h"
#include "units.h"

namespace dtlib {
namespace {

using I = Array<int32_t>;

WordRules make_word_rules(I position_of_phone, py::iterable lexicon) {
  WordRules rules{{position_of_phone.data(), position_of_phone.data() + position_of_phone.size()}, {}};
  for (py::handle entry : lexicon) {
    std::vector<int32_t> numbers;
    for (py::handle number : entry) numbers.push_back(number.cast<int32_t>());
    require(numbers.size() > 1, "a word of the lexicon has no phones");
    rules.lexicon[numbers[0]].emplace_back(numbers.begin() + 1, numbers.end());
  }
  return rules;
}

// The softmax of scale * scores + log_priors on each frame, as each frame's log sum and the
// posteriors that reach `threshold`.
template <class Real>
py::tuple frame_posteriors(py::array_t<Real, py::array::c_style> scores, Array<double> log_priors, double scale, double threshold) {
  require(scores.ndim() == 2 && scores.shape(1) == log_priors.size() && log_priors.size() > 0, "expected a prior for each pdf");
  const Matrix<const Real> in{scores.data(), size_t(scores.shape(0)), size_t(scores.shape(1))};
  const Doubles priors = span(log_priors);
  std::vector<double> totals(in.rows), weights, joint(in.cols);
  std::vector<int32_t> frames, pdfs;
  without_gil([&] {
    // Far enough below the threshold, all the terms together cannot matter: skip their exponentials.
    const double negligible = threshold > 0 ? std::log(threshold / in.cols) - 3 : -kInfinity;
    for (size_t frame = 0; frame < in.rows; ++frame) {
      for (size_t pdf = 0; pdf < in.cols; ++pdf) joint[pdf] = scale * in[frame][pdf] + priors[pdf];
      const double best = *std::max_element(joint.begin(), joint.end());
      double sum = 0;
      for (double& value : joint) sum += value = value - best > negligible ? std::exp(value - best) : 0;
      totals[frame] = best + std::log(sum);
      for (size_t pdf = 0; pdf < in.cols; ++pdf)
        if (joint[pdf] > threshold * sum) frames.push_back(frame), pdfs.push_back(pdf), weights.push_back(joint[pdf] / sum);
    }
  });
  return py::make_tuple(to_numpy(std::move(totals)), to_numpy(std::move(frames)), to_numpy(std::move(pdfs)), to_numpy(std::move(weights)));
}

}  // namespace

void bind_criteria(py::module_& module) {
  py::class_<WordRules>(module, "WordRules").def(py::init(&make_word_rules));
  module.def("paths_without", [](const HeldLattice& lattice, I words) {
    Expansion out = without_gil([&] { return paths_without(lattice.view, span(words)); });
    return py::make_tuple(to_numpy(std::move(out.graph)), to_numpy(std::move(out.origin)));
  });
  module.def("count_word_errors", [](const HeldLattice& lattice, I reference, size_t max_arcs) {
    CountedErrors out = without_gil([&] { return count_word_errors(lattice.view, span(reference), max_arcs); });
    return py::make_tuple(to_numpy(std::move(out.graph)), to_numpy(std::move(out.origin)), to_numpy(std::move(out.errors)));
  });
  module.def("cut_into_units", [](const HeldLattice& lattice, I phone, I state, I is_self_loop, I ends_phone,
                                  const WordRules* words, bool keep_ids) {
    const PhoneRules rules{span(phone), span(state), span(is_self_loop), span(ends_phone)};
    Cut cut = without_gil([&] { return cut_into_units(lattice.view, rules, words, keep_ids); });
    py::list arrays;
    for (auto* array : {&cut.origin, &cut.offsets, &cut.index, &cut.label, &cut.start, &cut.end, &cut.id_offsets, &cut.ids})
      arrays.append(to_numpy(std::move(*array)));
    return py::make_tuple(to_numpy(std::move(cut.graph)), arrays);
  });
  module.def("frame_posteriors", frame_posteriors<double>);
  module.def("frame_posteriors", frame_posteriors<float>);
}

}  // namespace dtlib
