#include "tree_growing.h"

#include <algorithm>
#include <unordered_set>

namespace dtlib {
namespace {

void add_row(const double* __restrict row, size_t size, double* __restrict sum) {
  for (size_t i = 0; i < size; ++i) sum[i] += row[i];
}

// Under their own Gaussian, up to a constant a frame. A logarithm serves a few dimensions.
double log_likelihood(const double* sums, Doubles floor) {
  const size_t dim = floor.size;
  const double scale = 1 / std::max(sums[0], 1e-10);
  double total = 0, product = 1;
  for (size_t d = 0; d < dim; ++d) {
    const double mean = sums[1 + d] * scale, variance = sums[1 + dim + d] * scale - mean * mean;
    total += variance < floor[d] ? variance / floor[d] : 1;
    product *= std::max(variance, floor[d]);
    if (d % 8 == 7 || d + 1 == dim) total += std::log(product), product = 1;
  }
  return -sums[0] * total / 2;
}

}  // namespace

void add_frames(Matrix<const float> features, Ints rows, Matrix<double> sums) {
  const size_t dim = features.cols;
  require(rows.size == features.rows && sums.cols == 1 + 2 * dim, "the frames and their sums differ in size");
  for (size_t frame = 0; frame < rows.size; ++frame) {
    require(in_range(rows[frame], sums.rows), "a frame's row is out of range");
    double* sum = sums[rows[frame]];
    sum[0] += 1;
    for (size_t d = 0; d < dim; ++d) {
      const double x = features[frame][d];
      sum[1 + d] += x, sum[1 + dim + d] += x * x;
    }
  }
}

Split best_split(Matrix<const double> sums, Ints rows, Ints values, Matrix<const bool> answers, Doubles floor, double min_count) {
  const size_t size = sums.cols;
  require(size == 1 + 2 * floor.size && rows.size == values.size, "the statistics differ in size");
  std::vector<int32_t> place(answers.cols, -1), seen;
  std::vector<double> by_value, total(size), part(size), rest(size);
  for (size_t i = 0; i < rows.size; ++i) {
    require(in_range(rows[i], sums.rows) && in_range(values[i], answers.cols), "a row or a value is out of range");
    if (place[values[i]] < 0) place[values[i]] = seen.size(), seen.push_back(values[i]), by_value.resize(seen.size() * size);
    add_row(sums[rows[i]], size, &by_value[place[values[i]] * size]);
  }
  for (size_t v = 0; v < seen.size(); ++v) add_row(&by_value[v * size], size, total.data());
  const double before = log_likelihood(total.data(), floor);

  // Most questions part these few values as an earlier one did, or not at all.
  std::string apart(seen.size(), 0);
  std::unordered_set<std::string> tried{apart};
  Split best;
  for (size_t question = 0; question < answers.rows && seen.size() > 1; ++question) {
    for (size_t v = 0; v < seen.size(); ++v) apart[v] = answers[question][seen[v]] != answers[question][seen[0]];
    if (!tried.insert(apart).second) continue;
    const bool fewer = 2 * size_t(std::count(apart.begin(), apart.end(), 1)) < seen.size();
    std::fill(part.begin(), part.end(), 0);
    for (size_t v = 0; v < seen.size(); ++v)
      if (apart[v] == fewer) add_row(&by_value[v * size], size, part.data());
    if (std::min(part[0], total[0] - part[0]) < min_count) continue;
    for (size_t i = 0; i < size; ++i) rest[i] = total[i] - part[i];
    const double gain = log_likelihood(part.data(), floor) + log_likelihood(rest.data(), floor) - before;
    if (gain > best.gain) best = {int32_t(question), gain};
  }
  return best;
}

}  // namespace dtlib
