#include "feature_loops.h"

#include <algorithm>
#include <cstring>

namespace dtlib {

void expand_quantiles(std::string_view body, float minimum, float range, Matrix<float> out) {
  require(body.size() == out.cols * (8 + out.rows), "the compressed matrix has the wrong size");
  constexpr int kKnots[] = {0, 64, 192, 255};  // the bytes that stand for the quantiles
  for (size_t col = 0; col < out.cols; ++col) {
    uint16_t codes[4];
    std::memcpy(codes, body.data() + 8 * col, sizeof codes);
    float value_of[256];
    for (int piece = 2; piece >= 0; --piece) {
      const float low = minimum + range * (1.0f / 65535) * codes[piece];
      const float high = minimum + range * (1.0f / 65535) * codes[piece + 1];
      const float step = (high - low) / (kKnots[piece + 1] - kKnots[piece]);
      for (int byte = kKnots[piece]; byte <= kKnots[piece + 1]; ++byte)
        value_of[byte] = low + step * (byte - kKnots[piece]);
    }
    const char* bytes = body.data() + 8 * out.cols + col * out.rows;
    for (size_t row = 0; row < out.rows; ++row) out[row][col] = value_of[uint8_t(bytes[row])];
  }
}

void filter_frames(Matrix<const float> features, Matrix<const float> filters, Matrix<float> out) {
  require(filters.cols % 2 == 1, "a centred filter has an odd length");
  const size_t dim = features.cols, size = features.rows * dim, reach = filters.cols / 2;
  if (!size) return;
  // With the edges padded, a shift in time is a shift of one flat array.
  // The padding lets whole blocks be read past the end.
  constexpr size_t kBlock = 32;
  std::vector<float> padded(size + 2 * reach * dim + kBlock), filtered(size + kBlock);
  std::copy_n(features.data, size, &padded[reach * dim]);
  for (size_t i = 0; i < reach; ++i) {
    std::copy_n(features[0], dim, &padded[i * dim]);
    std::copy_n(features[features.rows - 1], dim, &padded[(reach + i) * dim + size]);
  }
  for (size_t filter = 0; filter < filters.rows; ++filter) {
    for (size_t first = 0; first < size; first += kBlock) {
      float sums[kBlock] = {};  // in registers
      for (size_t tap = 0; tap < filters.cols; ++tap)
        if (const float scale = filters[filter][tap])
          for (size_t i = 0; i < kBlock; ++i) sums[i] += scale * padded[first + tap * dim + i];
      std::copy_n(sums, kBlock, &filtered[first]);
    }
    for (size_t frame = 0; frame < features.rows; ++frame)
      std::memcpy(out[frame] + filter * dim, &filtered[frame * dim], dim * sizeof(float));
  }
}

}  // namespace dtlib
