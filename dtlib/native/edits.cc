#include "edits.h"

#include <algorithm>

namespace dtlib {
namespace {

struct Cell {
  float cost;
  int32_t said, found;
};

Ints before(const Transcript& transcript, size_t item) {
  return {transcript.before.data + transcript.offsets[item], size_t(transcript.offsets[item + 1] - transcript.offsets[item])};
}

void check(const Transcript& transcript, size_t items) {
  const Ints offsets = transcript.offsets;
  require(items > 0 && transcript.skip_cost.size == items && offsets.size == items + 2 && offsets[1] == 0 &&
              all_within(offsets, 0, transcript.before.size),
          "a transcript's arrays differ in length");
  for (size_t item = 1; item <= items; ++item)
    require(offsets[item] < offsets[item + 1] && all_within(before(transcript, item), 0, item - 1),
            "a transcript's items are out of order");
}

}  // namespace

std::vector<int32_t> align_transcripts(const Transcript& reference, const Transcript& hypothesis,
                                       Matrix<const bool> matches, float substitution, bool pair_first) {
  const int32_t rows = matches.rows, cols = matches.cols;
  check(reference, rows), check(hypothesis, cols);
  std::vector<float> table(size_t(rows) * cols);
  const Matrix<float> cost{table.data(), size_t(rows), size_t(cols)};

  auto cheapest = [&](Ints said, Ints found, float more) {
    Cell best{cost[said[0]][found[0]], said[0], found[0]};
    for (int32_t i : said)
      for (int32_t j : found)
        if (cost[i][j] < best.cost) best = {cost[i][j], i, j};
    best.cost += more;
    return best;
  };
  // The cost of a cell, and the cell that it is reached from.
  auto step_to = [&](const int32_t i, const int32_t j) {
    auto insert = [&] { return cheapest({&i, 1}, before(hypothesis, j), hypothesis.skip_cost[j]); };
    auto remove = [&] { return cheapest(before(reference, i), {&j, 1}, reference.skip_cost[i]); };
    if (!i || !j) return j ? insert() : remove();
    const Cell insertion = insert(), deletion = remove(), skip = deletion.cost < insertion.cost ? deletion : insertion;
    const Cell pair = cheapest(before(reference, i), before(hypothesis, j), matches[i][j] ? 0 : substitution);
    return pair.cost < skip.cost || (pair_first && pair.cost == skip.cost) ? pair : skip;
  };

  for (int32_t i = 0; i < rows; ++i)
    for (int32_t j = !i; j < cols; ++j) cost[i][j] = step_to(i, j).cost;
  std::vector<int32_t> pairs;
  for (Cell at = cheapest(before(reference, rows), before(hypothesis, cols), 0); at.said || at.found;) {
    const Cell from = step_to(at.said, at.found);
    pairs.insert(pairs.end(), {from.found == at.found ? 0 : at.found, from.said == at.said ? 0 : at.said});
    at = from;
  }
  std::reverse(pairs.begin(), pairs.end());
  return pairs;
}

}  // namespace dtlib
