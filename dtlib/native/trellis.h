// What the two passes of a beam search share: the tokens of every frame, and the acoustic costs.
#pragma once

#include <algorithm>

#include "room.h"
#include "search.h"

namespace dtlib {

constexpr float kUnreached = std::numeric_limits<float>::infinity();

struct Token {
  int32_t state;
  float cost;  // relative to the previous frame's best, so that long utterances lose no precision
};

struct Ending {
  int32_t word;
  float cost;
};

struct IncomingArc {
  int32_t source, id, pdf, word;  // id 0 consumes no frame
  float cost;
};

// The tokens before each frame, and after the last.
struct Trellis {
  struct Column {
    size_t first, size;
    float shift;  // what was taken from the costs as they crossed the frame
  };

  Span<Token> operator[](size_t frame) const { return {tokens.data() + columns[frame].first, columns[frame].size}; }
  Span<Token> newest() const { return (*this)[columns.size() - 1]; }
  size_t size() const { return columns.empty() ? 0 : columns.back().first + columns.back().size; }

  Span<Token> add_column(size_t count) {
    columns.push_back({size(), count, 0});
    tokens.at_least(size());
    return newest();
  }

  // After columns have been shortened.
  void close_gaps() {
    size_t next = 0;
    for (Column& column : columns) {
      if (next != column.first) std::copy_n(&tokens[column.first], column.size, &tokens[next]);
      column.first = next, next += column.size;
    }
  }

  Room<Token> tokens;
  std::vector<Column> columns;
};

// Scaled acoustic costs, kept for the frame at hand.
struct Acoustics {
  Acoustics(Scorer& scorer, float scale, size_t num_pdfs)
      : scorer(scorer), scale(scale), costs(num_pdfs), frame_of_cost(num_pdfs, -1) {}

  float cost(int32_t frame, int32_t pdf) {
    if (frame_of_cost[pdf] != frame) {
      frame_of_cost[pdf] = frame;
      costs[pdf] = -scale * scorer.score(frame, pdf);
    }
    return costs[pdf];
  }

  Scorer& scorer;
  const float scale;
  std::vector<float> costs;
  std::vector<int32_t> frame_of_cost;
};

}  // namespace dtlib
