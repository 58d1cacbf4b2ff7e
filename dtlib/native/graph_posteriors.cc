// Exact forward-backward over a small graph, with probabilities rescaled on every frame.
#include <algorithm>
#include <optional>

#include "search.h"

namespace dtlib {
namespace {

// In four parts, so that the additions overlap.
template <class Real, class Term>
Real sum_over(size_t count, Term term) {
  Real parts[4] = {};
  for (size_t i = 0; i + 4 <= count; i += 4)
    for (size_t j = 0; j < 4; ++j) parts[j] += term(i + j);
  for (size_t i = count / 4 * 4; i < count; ++i) parts[0] += term(i);
  return (parts[0] + parts[1]) + (parts[2] + parts[3]);
}

// Gives nothing if the two passes disagree, which means that a path underflowed in `Real`.
template <class Real>
std::optional<double> sum_paths(const SearchGraph& graph, Matrix<const double> scores, Ints column_of_id,
                                double threshold, SparsePosteriors* out) {
  struct Arc {
    int32_t source, target, label, column;
    Real weight;
  };
  // Labels are the graph's distinct ids, numbered from 0.
  std::vector<Arc> emitting, epsilons;
  std::vector<int32_t> label_of_id(column_of_id.size, -1), ids;
  std::vector<std::pair<int32_t, int32_t>> leaving(graph.num_states());  // a range of `emitting`
  for (int32_t state : graph.epsilon_order()) {
    const SearchGraph::Arcs arcs = graph.emitting(state), others = graph.epsilons(state);
    leaving[state] = {emitting.size(), emitting.size() + arcs.size};
    for (int32_t i = 0; i < arcs.size; ++i) {
      const int32_t id = graph.labels(arcs.first + i).id;
      require(in_range(id, column_of_id.size) && in_range(column_of_id[id], scores.cols),
              "the graph has a transition-id with no score");
      if (label_of_id[id] < 0) {
        label_of_id[id] = ids.size();
        ids.push_back(id);
      }
      emitting.push_back({state, arcs.targets()[i], label_of_id[id], column_of_id[id], std::exp(-Real(arcs.cost(i)))});
    }
    for (int32_t i = 0; i < others.size; ++i) epsilons.push_back({state, others.targets()[i], 0, 0, std::exp(-Real(others.cost(i)))});
  }

  const size_t num_frames = scores.rows, num_states = graph.num_states();
  std::vector<Real> likelihoods(num_frames * scores.cols), alphas((num_frames + 1) * num_states);
  auto rescale = [&](Real* values) {
    const Real sum = sum_over<Real>(num_states, [&](size_t s) { return values[s]; });
    // Values that would soon be denormal are dropped: they are slow, and the check below covers it.
    const Real factor = sum > 0 ? 1 / sum : 0, tiny = std::sqrt(std::numeric_limits<Real>::min());
    for (size_t s = 0; s < num_states; ++s) values[s] = values[s] * factor < tiny ? 0 : values[s] * factor;
    return double(std::log(sum));
  };

  double forward = 0, backward = 0, offset = 0;
  alphas[graph.start()] = 1;
  for (size_t frame = 0;; ++frame) {
    Real* alpha = &alphas[frame * num_states];
    for (const Arc& arc : epsilons) alpha[arc.target] += alpha[arc.source] * arc.weight;
    forward += rescale(alpha);
    if (frame == num_frames) break;
    Real* likelihood = likelihoods.data() + frame * scores.cols;
    const double best = *std::max_element(scores[frame], scores[frame] + scores.cols);
    offset += best;
    for (size_t c = 0; c < scores.cols; ++c) likelihood[c] = std::exp(Real(scores[frame][c] - best));
    for (const Arc& arc : emitting)
      alpha[num_states + arc.target] += alpha[arc.source] * arc.weight * likelihood[arc.column];
  }
  std::vector<Real> beta(num_states), earlier(num_states), shares(ids.size());
  Real at_end = 0;
  for (size_t s = 0; s < num_states; ++s)
    at_end += alphas[num_frames * num_states + s] * (beta[s] = std::exp(-Real(graph.final_cost(s))));
  forward += std::log(at_end);

  *out = {};
  for (size_t frame = num_frames;;) {
    for (size_t i = epsilons.size(); i-- > 0;) beta[epsilons[i].source] += beta[epsilons[i].target] * epsilons[i].weight;
    backward += rescale(beta.data());
    if (frame-- == 0) break;
    const Real *alpha = &alphas[frame * num_states], *likelihood = likelihoods.data() + frame * scores.cols;
    std::fill(earlier.begin(), earlier.end(), 0);
    auto onward = [&](const Arc& arc) { return arc.weight * likelihood[arc.column] * beta[arc.target]; };
    for (const Arc& arc : emitting) earlier[arc.source] += onward(arc);
    const Real sum = sum_over<Real>(num_states, [&](size_t s) { return alpha[s] * earlier[s]; });
    if (!(sum > 0)) return std::nullopt;
    // Nearly all states have too little of the frame to matter, even together.
    const Real negligible = sum * std::min(threshold * 1e-6, 1e-12) / num_states;
    std::fill(shares.begin(), shares.end(), 0);
    for (size_t s = 0; s < num_states; ++s)
      if (alpha[s] * earlier[s] > negligible)
        for (int32_t i = leaving[s].first; i < leaving[s].second; ++i) shares[emitting[i].label] += alpha[s] * onward(emitting[i]);
    beta.swap(earlier);
    for (size_t label = 0; label < ids.size(); ++label)
      if (shares[label] > threshold * sum) {
        out->frames.push_back(frame);
        out->ids.push_back(ids[label]);
        out->weights.push_back(shares[label] / sum);
      }
  }
  backward += std::log(beta[graph.start()]);
  if (!(std::abs(forward - backward) < 1e-6)) return std::nullopt;
  std::reverse(out->frames.begin(), out->frames.end());
  std::reverse(out->ids.begin(), out->ids.end());
  std::reverse(out->weights.begin(), out->weights.end());
  return forward + offset;
}

}  // namespace

double graph_forward_backward(const SearchGraph& graph, Matrix<const double> scores, Ints column_of_id,
                              double threshold, SparsePosteriors* posteriors) {
  require(scores.cols > 0, "there are no scores");
  require((scores.rows + 1.0) * graph.num_states() < 1 << 28,
          "the graph is too large for exact forward-backward: states times frames exceed 2^28");
  if (graph.start() >= 0) {
    if (auto total = sum_paths<double>(graph, scores, column_of_id, threshold, posteriors)) return *total;
    if (auto total = sum_paths<long double>(graph, scores, column_of_id, threshold, posteriors)) return *total;
  }
  *posteriors = {};
  return -kInfinity;
}

}  // namespace dtlib
