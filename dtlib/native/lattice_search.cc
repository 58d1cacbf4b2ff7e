#include "lattice_search.h"

#include <algorithm>
#include <numeric>
#include <queue>
#include <unordered_map>
#include <unordered_set>

namespace dtlib {
namespace {

void require_scores(const LatticeView& lattice, Doubles scores) {
  require(lattice.num_arcs() > 0, "the lattice is empty");
  require(scores.size == lattice.num_arcs(), "expected one score for each arc of the lattice");
}

// What taking each arc loses against the best way on from its source. Summed along a path, these
// give its distance from the best path; along the best path that is zero with no rounding error.
std::vector<double> arc_losses(const LatticeView& lattice, Doubles scores) {
  require_scores(lattice, scores);
  std::vector<double> best(lattice.num_states(), -kInfinity), losses(lattice.num_arcs());
  best.back() = 0;
  for (size_t arc = losses.size(); arc-- > 0;) {
    losses[arc] = scores[arc] + best[lattice.target[arc]];
    best[lattice.source[arc]] = std::max(best[lattice.source[arc]], losses[arc]);
  }
  require(std::isfinite(best[0]), "no path through the lattice has a finite score");
  for (size_t arc = 0; arc < losses.size(); ++arc)
    losses[arc] = std::isfinite(losses[arc]) ? best[lattice.source[arc]] - losses[arc] : kInfinity;
  return losses;
}

uint64_t pair_key(int32_t a, int32_t b) { return uint64_t(uint32_t(a)) << 32 | uint32_t(b); }

}  // namespace

std::vector<double> arc_margins(const LatticeView& lattice, Doubles scores) {
  std::vector<double> margins = arc_losses(lattice, scores), least(lattice.num_states(), kInfinity);
  least[0] = 0;
  for (size_t arc = 0; arc < margins.size(); ++arc) {
    margins[arc] += least[lattice.source[arc]];
    least[lattice.target[arc]] = std::min(least[lattice.target[arc]], margins[arc]);
  }
  return margins;
}

// A* over pairs of a state and the words before it. The heuristic is exact, so the first visit to a
// pair is its best, and no state needs more than n visits.
std::vector<std::vector<int32_t>> n_best(const LatticeView& lattice, Doubles scores, size_t n) {
  const std::vector<double> losses = arc_losses(lattice, scores);
  // Each state's arcs in order of loss, so that one need not be queued until the last is taken.
  std::vector<int32_t> order(losses.size()), first(lattice.num_states(), -1);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](int32_t a, int32_t b) {
    return std::pair(lattice.source[a], losses[a]) < std::pair(lattice.source[b], losses[b]);
  });
  for (size_t rank = order.size(); rank-- > 0;) first[lattice.source[rank]] = rank;

  struct Visit {
    double loss;
    int32_t words, previous, arc;
  };
  struct Step {
    double loss;
    int32_t visit, rank;
    // Among equals the latest visit goes first, which finishes a path before it starts another.
    bool operator<(const Step& other) const { return std::pair(other.loss, visit) < std::pair(loss, other.visit); }
  };
  std::vector<Visit> visits{{0, 0, -1, -1}};
  std::priority_queue<Step> queue;
  auto offer = [&](int32_t visit, int32_t state, int32_t rank) {
    if (in_range(rank, order.size()) && lattice.source[rank] == state && losses[order[rank]] < kInfinity)
      queue.push({visits[visit].loss + losses[order[rank]], visit, rank});
  };
  std::unordered_map<uint64_t, int32_t> sequences;  // (sequence, next word) to sequence
  std::unordered_set<uint64_t> seen;
  std::vector<size_t> counts(lattice.num_states());
  std::vector<std::vector<int32_t>> paths;
  offer(0, 0, first[0]);
  while (paths.size() < n && !queue.empty()) {
    const Step step = queue.top();
    queue.pop();
    const int32_t arc = order[step.rank], state = lattice.target[arc];
    offer(step.visit, lattice.source[arc], step.rank + 1);
    if (counts[state] == n) continue;
    int32_t words = visits[step.visit].words;
    if (lattice.word[arc])
      words = sequences.try_emplace(pair_key(words, lattice.word[arc]), sequences.size() + 1).first->second;
    if (!seen.insert(pair_key(state, words)).second) continue;
    require(visits.size() < size_t{1} << 24, "the N-best list is too long for this lattice; ask for fewer");
    ++counts[state];
    visits.push_back({step.loss, words, step.visit, arc});
    offer(visits.size() - 1, state, first[state]);
    if (size_t(state) + 1 < lattice.num_states()) continue;
    auto& path = paths.emplace_back();
    for (int32_t v = visits.size() - 1; v > 0; v = visits[v].previous) path.push_back(visits[v].arc);
    std::reverse(path.begin(), path.end());
  }
  return paths;
}

std::pair<int32_t, std::vector<int32_t>> oracle_path(const LatticeView& lattice, Doubles scores,
                                                     Ints reference) {
  require_scores(lattice, scores);
  // One cell for each (state, reference words used up).
  constexpr int32_t kUnreached = 1 << 30, kDeletion = -1;
  struct Cell {
    double cost = 0;
    int32_t errors = kUnreached, arc = kDeletion;
    bool used_word = false;
  };
  const size_t width = reference.size + 1;
  require(lattice.num_states() * width <= size_t{1} << 27, "the lattice and its reference are too long to align");
  std::vector<Cell> cells(lattice.num_states() * width);
  auto improve = [](Cell& to, const Cell& offer) {
    if (offer.errors < to.errors || (offer.errors == to.errors && offer.cost < to.cost)) to = offer;
  };
  auto delete_words = [&](Cell* row) {
    for (size_t i = 1; i < width; ++i) improve(row[i], {row[i - 1].cost, row[i - 1].errors + 1, kDeletion, true});
  };
  cells[0].errors = 0;
  for (int32_t arc = 0; size_t(arc) < lattice.num_arcs(); ++arc) {
    Cell *from = &cells[lattice.source[arc] * width], *to = &cells[lattice.target[arc] * width];
    if (!arc || lattice.source[arc] != lattice.source[arc - 1]) delete_words(from);
    const int32_t word = lattice.word[arc];
    for (size_t i = 0; i < width; ++i) {
      const double cost = from[i].cost - scores[arc];
      improve(to[i], {cost, from[i].errors + (word != 0), arc, false});
      if (word && i < reference.size) improve(to[i + 1], {cost, from[i].errors + (word != reference[i]), arc, true});
    }
  }
  delete_words(&cells[cells.size() - width]);
  require(cells.back().errors < kUnreached, "the lattice has no path to its last state");
  std::vector<int32_t> path;
  for (size_t state = lattice.num_states() - 1, i = reference.size; state > 0;) {
    const Cell& cell = cells[state * width + i];
    i -= cell.used_word;
    if (cell.arc == kDeletion) continue;
    path.push_back(cell.arc);
    state = lattice.source[cell.arc];
  }
  std::reverse(path.begin(), path.end());
  return {cells.back().errors, path};
}

}  // namespace dtlib
