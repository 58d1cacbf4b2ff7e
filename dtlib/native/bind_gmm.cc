#include "bind.h"
#include "gmm.h"

namespace dtlib {
namespace {

// A scorer that borrows a matrix, with that matrix.
template <class Base>
struct Holding : Base {
  template <class... Arguments>
  Holding(Array<float> array, Arguments... arguments) : Base(arguments..., matrix(array)), held(array) {}
  Array<float> held;
};

using Sums = py::array_t<double, py::array::c_style>;

Array<double> scores_at(Scorer& scorer, Array<int32_t> frames, Array<int32_t> pdfs) {
  const Ints f = span(frames), p = span(pdfs);
  Array<double> scores(f.size);
  double* out = scores.mutable_data();
  without_gil([&] {
    check_pairs(scorer, f, p);
    scorer.score_pairs(f, p, out);
  });
  return scores;
}

Array<float> all_scores(Scorer& scorer) {
  Array<float> scores({scorer.num_frames(), scorer.num_pdfs()});
  const auto out = mutable_matrix(scores);
  without_gil([&] {
    // A few windows for each pdf in turn: its Gaussians and those frames both stay in the cache.
    const size_t window = scorer.window(), run = 4 * window;
    float values[kMaxWindow];
    for (size_t first = 0; first < out.rows; first += run)
      for (size_t pdf = 0; pdf < out.cols; ++pdf)
        for (size_t frame = first; frame < std::min(first + run, out.rows); frame += window) {
          if (frame == first && pdf + 1 < out.cols) scorer.expect(pdf + 1);
          scorer.score_window(frame, pdf, values);
          for (size_t i = 0; i < std::min(window, out.rows - frame); ++i) out[frame + i][pdf] = values[i];
        }
  });
  return scores;
}

}  // namespace

void bind_gmm(py::module_& module) {
  module.def("instruction_sets", [] {
    py::list names;
    for (const SimdKernels* kernels : available_kernels()) names.append(kernels->name);
    return names;
  });

  py::class_<Scorer>(module, "Scorer")
      .def_property_readonly("num_frames", &Scorer::num_frames)
      .def_property_readonly("num_pdfs", &Scorer::num_pdfs)
      .def("at", scores_at)
      .def("matrix", all_scores);

  py::class_<Holding<MatrixScorer>, Scorer>(module, "MatrixScorer").def(py::init<Array<float>>());

  py::class_<PackedGmm, std::shared_ptr<PackedGmm>>(module, "PackedGmm")
      .def(py::init([](Array<int32_t> offsets, Array<double> weights, Array<double> means,
                       Array<double> variances, const std::string& instruction_set) {
        return std::make_shared<PackedGmm>(span(offsets), span(weights), matrix(means),
                                           matrix(variances), instruction_set);
      }))
      .def(py::init([](Array<int32_t> offsets, Array<double> weights, std::pair<Array<float>, Array<float>> stored,
                       const std::string& instruction_set) {
        return std::make_shared<PackedGmm>(span(offsets), span(weights), matrix(stored.first), matrix(stored.second), instruction_set);
      }));

  module.def("gaussian_constants", [](Array<double> weights, Array<float> scaled_means, Array<float> precisions) {
    return to_numpy(gaussian_constants(span(weights), matrix(scaled_means), matrix(precisions)));
  });

  py::class_<Holding<GmmScorer>, Scorer>(module, "GmmScorer")
      .def(py::init<Array<float>, std::shared_ptr<PackedGmm>>())
      .def("select",
           [](Holding<GmmScorer>& scorer, size_t count) {
             Array<int32_t> best({scorer.num_frames(), count});
             Array<float> shares({scorer.num_frames(), count});
             without_gil([&] { scorer.select(mutable_matrix(best), mutable_matrix(shares)); });
             return py::make_tuple(best, shares);
           })
      .def("sum_lines",
           [](Holding<GmmScorer>& scorer, Array<int32_t> frames, Array<int32_t> pdfs,
              Array<double> weights, Array<float> intercepts, Array<float> slopes) {
             Array<float> sums({scorer.num_frames(), matrix(slopes).cols});
             std::fill_n(sums.mutable_data(), sums.size(), 0.0f);
             without_gil([&] {
               scorer.add_lines(span(frames), span(pdfs), span(weights), matrix(intercepts),
                                matrix(slopes), mutable_matrix(sums));
             });
             return sums;
           })
      .def(
          "accumulate",
          [](Holding<GmmScorer>& scorer, Array<int32_t> frames, Array<int32_t> pdfs,
             Array<double> weights, Sums count, Sums sum, Sums sum_sq) {
            const GmmSums sums{{count.mutable_data(), size_t(count.size())},
                               mutable_matrix(sum), mutable_matrix(sum_sq)};
            return without_gil([&] { return scorer.accumulate(span(frames), span(pdfs), span(weights), sums); });
          },
          py::arg("frames"), py::arg("pdfs"), py::arg("weights"), py::arg("count").noconvert(),
          py::arg("sum").noconvert(), py::arg("sum_sq").noconvert());

  py::class_<Holding<AntiScorer>, Scorer>(module, "AntiScorer")
      .def(py::init([](Array<float> features, std::shared_ptr<PackedGmm> gmm, Array<int32_t> anti) {
        const Ints places = span(anti);
        return new Holding<AntiScorer>(features, gmm, std::vector<int32_t>(places.begin(), places.end()));
      }));
}

}  // namespace dtlib
