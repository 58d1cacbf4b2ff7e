// From a model's parameters to the forms in which it is scored and stored.
#include <cstring>

#include "gmm.h"
#include "room.h"

namespace dtlib {
namespace {

// Of positive values. Their exponents are summed apart: one logarithm, and no overflow.
double log_product(Doubles values) {
  double product = 1;
  int64_t exponent = 0;
  for (size_t first = 0; first < values.size; first += 512) {
    double mantissas[512 + 3];
    const size_t size = std::min<size_t>(512, values.size - first);
    for (size_t i = 0; i < size; ++i) {
      uint64_t bits;
      std::memcpy(&bits, &values[first + i], sizeof bits);
      exponent += int64_t(bits >> 52) - 1023;
      bits = (bits & ((uint64_t{1} << 52) - 1)) | uint64_t{1023} << 52;
      std::memcpy(&mantissas[i], &bits, sizeof bits);
    }
    std::fill_n(mantissas + size, 3, 1.0);
    if (int more; first) product = std::frexp(product, &more), exponent += more;
    for (const double* m = mantissas; m < mantissas + size; m += 4) product *= (m[0] * m[2]) * (m[1] * m[3]);
  }
  return std::log(product) + exponent * M_LN2;
}

double log_peak(double weight, double log_variances, size_t dim) {
  return std::log(std::max(weight, 1e-300)) - 0.5 * (log_variances + dim * std::log(2 * M_PI));
}

}  // namespace

template <class T>
void PackedGmm::prepare(Doubles weights, Matrix<const T> first, Matrix<const T> second, const std::string& instruction_set) {
  require(offsets_.size() > 1 && offsets_[0] == 0 && size_t(offsets_.back()) == weights.size &&
              first.rows == weights.size && second.rows == weights.size && second.cols == dim_,
          "the GMM's arrays differ in size");
  for (size_t pdf = 0; pdf < num_pdfs(); ++pdf) {
    require(offsets_[pdf] < offsets_[pdf + 1], "a pdf of the GMM has no Gaussians");
    largest_size_ = std::max(largest_size_, size_of(pdf));
  }
  kernels_ = &kernels_for(instruction_set);
  size_t bytes = weights.size * (2 * dim_ + 1) * sizeof(float);
  const size_t page = bytes > kHugePage ? kHugePage : 64;
  bytes = (bytes + page - 1) / page * page;
  packed_.reset(static_cast<float*>(std::aligned_alloc(page, bytes)));
  if (!packed_) throw std::bad_alloc();
  prefer_huge_pages(packed_.get(), bytes);
}

void PackedGmm::pack(size_t row, double weight, const double* means, const double* variances) {
  float* const out = &packed_[row * (2 * dim_ + 1)];
  for (size_t d = 0; d < dim_; ++d) {
    const double a = std::sqrt(0.5 / variances[d]);
    out[1 + 2 * d] = a, out[2 + 2 * d] = -a * means[d];
  }
  out[0] = log_peak(weight, log_product({variances, dim_}), dim_);
}

PackedGmm::PackedGmm(Ints offsets, Doubles weights, Matrix<const double> means,
                     Matrix<const double> variances, const std::string& instruction_set)
    : dim_(means.cols), offsets_(offsets.begin(), offsets.end()) {
  prepare(weights, means, variances, instruction_set);
  for (size_t g = 0; g < weights.size; ++g) pack(g, weights[g], means[g], variances[g]);
}

PackedGmm::PackedGmm(Ints offsets, Doubles weights, Matrix<const float> scaled_means,
                     Matrix<const float> precisions, const std::string& instruction_set)
    : dim_(scaled_means.cols), offsets_(offsets.begin(), offsets.end()) {
  prepare(weights, scaled_means, precisions, instruction_set);
  std::vector<double> means(dim_), variances(dim_);
  for (size_t g = 0; g < weights.size; ++g) {
    for (size_t d = 0; d < dim_; ++d) means[d] = scaled_means[g][d] * (variances[d] = 1.0 / precisions[g][d]);
    pack(g, weights[g], means.data(), variances.data());
  }
}

std::vector<float> gaussian_constants(Doubles weights, Matrix<const float> scaled_means, Matrix<const float> precisions) {
  const size_t dim = precisions.cols;
  require(scaled_means.rows == weights.size && precisions.rows == weights.size && scaled_means.cols == dim,
          "the GMM's arrays differ in size");
  std::vector<float> constants(weights.size), distances(dim + 3);
  std::vector<double> wide(dim);
  for (size_t g = 0; g < weights.size; ++g) {
    const float *const scaled = scaled_means[g], *const precision = precisions[g];
    for (size_t d = 0; d < dim; ++d) wide[d] = precision[d], distances[d] = scaled[d] / precision[d] * scaled[d];
    double distance = 0;
    for (const float* x = distances.data(); x < distances.data() + dim; x += 4) distance += (x[0] + x[2]) + (x[1] + x[3]);
    constants[g] = log_peak(weights[g], -log_product(wide), dim) - 0.5 * distance;
  }
  return constants;
}

}  // namespace dtlib
