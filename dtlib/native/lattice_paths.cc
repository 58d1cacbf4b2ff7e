// Sums and maxima over the paths of a lattice. Arcs are sorted, so each pass is one loop.
#include <algorithm>

#include "lattice.h"

namespace dtlib {
namespace {

void require_per_arc(const LatticeView& lattice, Doubles values) {
  require(lattice.num_arcs() > 0, "the lattice is empty");
  require(values.size == lattice.num_arcs(), "expected one value for each arc of the lattice");
}

// The position in `symbols` after `arc` has spelt its part from `position` on, or -1.
int32_t spell(const LatticeView& lattice, size_t arc, Ints symbols, Ints symbol_of_id,
              size_t position) {
  auto next = [&](int32_t symbol) {
    return symbol == 0 || (position < symbols.size && symbols[position++] == symbol);
  };
  if (!symbol_of_id.size) return next(lattice.word[arc]) ? position : -1;
  for (int32_t id : lattice.ids_of(arc))
    if (!in_range(id, symbol_of_id.size) || !next(symbol_of_id[id])) return -1;
  return position;
}

}  // namespace

double forward_backward(const LatticeView& lattice, Doubles scores, std::vector<double>* posteriors) {
  require_per_arc(lattice, scores);
  const size_t num_arcs = lattice.num_arcs();
  // Backward: each state's log sum, and each arc's share of its source's sum.
  std::vector<double> beta(lattice.num_states(), -kInfinity);
  std::vector<double>& share = *posteriors;
  share.assign(num_arcs, 0);
  beta.back() = 0;
  for (size_t end = num_arcs, begin = end; end > 0; end = begin) {
    const int32_t state = lattice.source[end - 1];
    double best = -kInfinity, sum = 0;
    for (; begin > 0 && lattice.source[begin - 1] == state; --begin)
      best = std::max(best, scores[begin - 1] + beta[lattice.target[begin - 1]]);
    if (best == -kInfinity) continue;
    for (size_t arc = begin; arc < end; ++arc)
      sum += share[arc] = std::exp(scores[arc] + beta[lattice.target[arc]] - best);
    for (size_t arc = begin; arc < end; ++arc) share[arc] /= sum;
    beta[state] = best + std::log(sum);
  }
  // Forward: the shares are transition probabilities, so no more logarithms are needed.
  std::vector<double> occupancy(lattice.num_states());
  occupancy[0] = 1;
  for (size_t arc = 0; arc < num_arcs; ++arc)
    occupancy[lattice.target[arc]] += share[arc] *= occupancy[lattice.source[arc]];
  return beta[0];
}

double path_means(const LatticeView& lattice, Doubles posteriors, Doubles values,
                  std::vector<double>* through_arc) {
  require_per_arc(lattice, posteriors);
  require_per_arc(lattice, values);
  struct Mean {
    double sum = 0, weight = 0;
    void add(double value, double posterior) { sum += value * posterior, weight += posterior; }
    double get() const { return weight > 0 ? sum / weight : 0; }
  };
  std::vector<Mean> before(lattice.num_states()), after(lattice.num_states());
  through_arc->resize(lattice.num_arcs());
  for (size_t arc = 0; arc < lattice.num_arcs(); ++arc) {
    (*through_arc)[arc] = before[lattice.source[arc]].get() + values[arc];
    before[lattice.target[arc]].add((*through_arc)[arc], posteriors[arc]);
  }
  for (size_t arc = lattice.num_arcs(); arc-- > 0;) {
    const double rest = after[lattice.target[arc]].get();
    (*through_arc)[arc] += rest;
    after[lattice.source[arc]].add(values[arc] + rest, posteriors[arc]);
  }
  return after[0].get();
}

std::vector<int32_t> best_path(const LatticeView& lattice, Doubles scores) {
  require_per_arc(lattice, scores);
  std::vector<double> best(lattice.num_states(), -kInfinity);
  std::vector<int32_t> arrival(lattice.num_states(), -1), path;
  best[0] = 0;
  for (size_t arc = 0; arc < lattice.num_arcs(); ++arc) {
    const double score = best[lattice.source[arc]] + scores[arc];
    int32_t& rival = arrival[lattice.target[arc]];
    double& to_beat = best[lattice.target[arc]];
    // Homophones tie exactly. The lower word wins, so that the order of the arcs does not matter.
    if (score > to_beat || (score == to_beat && rival >= 0 && lattice.word[arc] < lattice.word[rival])) {
      to_beat = score;
      rival = arc;
    }
  }
  require(arrival.back() >= 0, "no path through the lattice has a finite score");
  for (int32_t arc = arrival.back(); arc >= 0; arc = arrival[lattice.source[arc]]) path.push_back(arc);
  std::reverse(path.begin(), path.end());
  return path;
}

std::optional<std::vector<int32_t>> best_path_spelling(const LatticeView& lattice, Doubles scores,
                                                       Ints symbols, Ints symbol_of_id) {
  require_per_arc(lattice, scores);
  // One token for each (state, symbols spelt so far); a state's tokens form a linked list.
  struct Token {
    double score;
    int32_t position, sibling, previous, arc;
  };
  std::vector<Token> tokens{{0, 0, -1, -1, -1}};
  std::vector<int32_t> first(lattice.num_states(), -1);
  first[0] = 0;
  auto find = [&](int32_t state, int32_t position) {
    int32_t token = first[state];
    while (token >= 0 && tokens[token].position != position) token = tokens[token].sibling;
    return token;
  };
  for (size_t arc = 0; arc < lattice.num_arcs(); ++arc) {
    const int32_t target = lattice.target[arc];
    for (int32_t from = first[lattice.source[arc]]; from >= 0; from = tokens[from].sibling) {
      const int32_t position = spell(lattice, arc, symbols, symbol_of_id, tokens[from].position);
      if (position < 0) continue;
      const double score = tokens[from].score + scores[arc];
      const int32_t to = find(target, position);
      if (to < 0) {
        tokens.push_back({score, position, first[target], from, int32_t(arc)});
        first[target] = tokens.size() - 1;
      } else if (score > tokens[to].score) {
        tokens[to] = {score, position, tokens[to].sibling, from, int32_t(arc)};
      }
    }
  }
  int32_t token = find(lattice.num_states() - 1, symbols.size);
  if (token < 0) return std::nullopt;
  std::vector<int32_t> path;
  for (; token > 0; token = tokens[token].previous) path.push_back(tokens[token].arc);
  std::reverse(path.begin(), path.end());
  return path;
}

}  // namespace dtlib
