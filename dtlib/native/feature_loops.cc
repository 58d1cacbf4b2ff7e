#include "feature_loops.h"

#include <algorithm>
#include <cstring>
#include <memory>

#include "simd.h"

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

void subtract_row(Matrix<const float> features, Span<const float> row, Matrix<float> out) {
  require(row.size == features.cols, "the row to subtract has another dimension");
  // Repeated, the row is long enough for whole vectors.
  std::vector<float> rows;
  for (int i = 0; i < 16; ++i) rows.insert(rows.end(), row.begin(), row.end());
  for (size_t first = 0, size = features.rows * features.cols; first < size; first += rows.size())
    for (size_t i = 0, n = std::min(rows.size(), size - first); i < n; ++i)
      out.data[first + i] = features.data[first + i] - rows[i];
}

void filter_frames(Matrix<const float> features, Matrix<const float> filters, Matrix<float> out) {
  require(filters.cols % 2 == 1, "a centred filter has an odd length");
  const size_t dim = features.cols, size = features.rows * dim, reach = filters.cols / 2;
  if (!size) return;
  // With the edges padded, a shift in time is a shift of one flat array. Whole blocks are read and
  // written: what a block spills past a row is overwritten by the next one.
  constexpr size_t kBlock = 16;
  const std::unique_ptr<float[]> padded(new float[size + 2 * reach * dim + kBlock]);
  float* end = padded.get();
  for (size_t i = 0; i < reach; ++i) end = std::copy_n(features[0], dim, end);
  end = std::copy_n(features.data, size, end);
  for (size_t i = 0; i < reach; ++i) end = std::copy_n(features[features.rows - 1], dim, end);
  std::fill_n(end, kBlock, 0.0f);

  struct Tap {
    size_t shift;
    float scale;
  };
  std::vector<std::vector<Tap>> taps(filters.rows);
  for (size_t filter = 0; filter < filters.rows; ++filter)
    for (size_t tap = 0; tap < filters.cols; ++tap)
      if (filters[filter][tap]) taps[filter].push_back({tap * dim, filters[filter][tap]});

  using Four = Vectors<4>;
  float* const out_end = out[out.rows];
  for (size_t frame = 0; frame < features.rows; ++frame)
    for (size_t filter = 0; filter < filters.rows; ++filter)
      for (size_t first = 0; first < dim; first += kBlock) {
        Four::Floats sums[kBlock / 4] = {};
        for (const Tap& tap : taps[filter])
          for (size_t i = 0; i < kBlock / 4; ++i)
            sums[i] += tap.scale * Four::load(&padded[frame * dim + tap.shift + first + 4 * i]);
        float* const to = out[frame] + filter * dim + first;
        if (size_t(out_end - to) >= kBlock) {
          for (size_t i = 0; i < kBlock / 4; ++i) Four::store(sums[i], to + 4 * i);
        } else {
          float last[kBlock];
          for (size_t i = 0; i < kBlock / 4; ++i) Four::store(sums[i], last + 4 * i);
          std::copy(last, last + (out_end - to), to);
        }
      }
}

}  // namespace dtlib
