// A Viterbi search of the graph along every path of the lattice at once. Paths that reach a state
// of the lattice with the same tokens, at the same relative costs, have the same future and share
// it. Each token has one way back, so the result is unambiguous.
#include "tracing.h"

#include <algorithm>
#include <map>
#include <tuple>

namespace dtlib {
namespace {

constexpr int32_t kMismatch = -1;
constexpr double kCostSteps = 256;  // relative costs nearer than one over this are the same

// The graph and the lattice put their words at different times. A lag is the words that one has
// given and the other has yet to give; they are negated if the graph is ahead. Lag 0 is none.
class Lags {
 public:
  int32_t after(int32_t lag, int32_t signed_word) {
    if (signed_word == 0) return lag;
    const std::vector<int32_t>& old = words_[lag];
    const bool answers = !old.empty() && (old[0] > 0) != (signed_word > 0);
    if (answers && old[0] != -signed_word) return kMismatch;
    std::vector<int32_t> words(old.begin() + answers, old.end());
    if (!answers) words.push_back(signed_word);
    const auto [place, is_new] = numbers_.try_emplace(words, words_.size());
    if (is_new) words_.push_back(std::move(words));
    return place->second;
  }

 private:
  std::vector<std::vector<int32_t>> words_ = std::vector<std::vector<int32_t>>(1);
  std::map<std::vector<int32_t>, int32_t> numbers_{{std::vector<int32_t>(), 0}};
};

struct Token {
  int32_t state, lag;
  double cost;
  int32_t link;  // its last step. Before the first, the complement of the traced state that it is
};

struct Link {
  int32_t arc, previous;
};

class Tracer {
 public:
  Tracer(const FstView& graph, size_t max_steps) : graph_(graph), steps_left_(max_steps) {}

  std::optional<Traced> run(const LatticeView& lattice) {
    if (graph_.start < 0 || !lattice.num_arcs()) return out_;
    std::vector<Subsets> reached(lattice.num_states());
    reached[0][{}] = {{graph_.start, 0, 0, ~0}};
    for (size_t arc = 0; arc < lattice.num_arcs(); ++arc) {
      for (const auto& [key, subset] : reached[lattice.source[arc]]) {
        const bool is_last = size_t(lattice.target[arc]) + 1 == lattice.num_states();
        follow(subset, lattice.word[arc], lattice.ids_of(arc));
        if (is_last) finish(arc);
        else arrive(arc, &reached[lattice.target[arc]]);
        if (!steps_left_) return std::nullopt;
      }
    }
    return std::move(out_);
  }

 private:
  using Subsets = std::map<std::vector<std::tuple<int32_t, int32_t, double>>, std::vector<Token>>;

  void follow(const std::vector<Token>& subset, int32_t word, Ints ids) {
    links_.clear();
    tokens_.clear();
    for (Token token : subset)
      if ((token.lag = lags_.after(token.lag, word)) != kMismatch) tokens_.push_back(token);
    for (int32_t id : ids) {
      take_epsilons();
      next_.clear();
      for (const Token& token : tokens_) advance(token, id, &next_);
      tokens_.swap(next_);
    }
  }

  // Returns the place of the first token that it has made or improved, if any.
  size_t advance(Token from, int32_t id, std::vector<Token>* tokens) {
    size_t first = SIZE_MAX;
    const int32_t* const inputs = graph_.input.data;
    const int32_t *at = inputs + graph_.offsets[from.state], *end = inputs + graph_.offsets[from.state + 1];
    for (; (at = std::find(at, end, id)) != end && steps_left_; ++at) {
      const int32_t arc = at - inputs, lag = lags_.after(from.lag, -graph_.output[arc]);
      const Token to{graph_.target[arc], lag, from.cost + graph_.cost[arc], int32_t(links_.size())};
      if (lag == kMismatch || !(to.cost < kInfinity)) continue;
      size_t place = 0;
      while (place < tokens->size() && ((*tokens)[place].state != to.state || (*tokens)[place].lag != lag)) ++place;
      steps_left_ -= std::min(steps_left_, 1 + place / 4);
      if (place == tokens->size()) tokens->push_back(to);
      else if (to.cost < (*tokens)[place].cost) (*tokens)[place] = to;
      else continue;
      links_.push_back({arc, from.link});
      first = std::min(first, place);
    }
    return first;
  }

  void take_epsilons() {
    for (size_t n = 0; n < tokens_.size();) n = std::min(n + 1, advance(tokens_[n], 0, &tokens_));
  }

  void finish(int32_t origin) {
    take_epsilons();
    const Token* best = nullptr;
    double least = kInfinity;
    for (const Token& token : tokens_) {
      const double cost = token.cost + graph_.final_cost[token.state];
      if (token.lag == 0 && cost < least) best = &token, least = cost;
    }
    if (best) add_arc(*best, kFinal, origin, graph_.final_cost[best->state]);
  }

  void arrive(int32_t origin, Subsets* subsets) {
    if (tokens_.empty()) return;
    std::sort(tokens_.begin(), tokens_.end(),
              [](const Token& a, const Token& b) { return std::tie(a.state, a.lag) < std::tie(b.state, b.lag); });
    Subsets::key_type key;
    for (const Token& t : tokens_) key.emplace_back(t.state, t.lag, std::round((t.cost - tokens_[0].cost) * kCostSteps));
    const auto [place, is_new] = subsets->try_emplace(std::move(key), tokens_);
    for (size_t n = 0; n < tokens_.size(); ++n) {
      if (is_new) place->second[n].link = ~num_states_++;
      add_arc(tokens_[n], ~place->second[n].link, origin, 0);
    }
  }

  void add_arc(const Token& token, int32_t target, int32_t origin, double cost) {
    int32_t link = token.link;
    for (; link >= 0; link = links_[link].previous) {
      out_.graph_arcs.push_back(links_[link].arc);
      cost += graph_.cost[links_[link].arc];
    }
    steps_left_ -= std::min(steps_left_, 1 + out_.graph_arcs.size() - out_.offsets.back());
    out_.offsets.push_back(out_.graph_arcs.size());
    out_.source.push_back(~link);
    out_.target.push_back(target);
    out_.origin.push_back(origin);
    out_.cost.push_back(cost);
  }

  const FstView& graph_;
  size_t steps_left_;  // also ends a cycle of epsilons that gains, or that gives words
  int32_t num_states_ = 1;
  Lags lags_;
  std::vector<Token> tokens_, next_;
  std::vector<Link> links_;
  Traced out_;
};

}  // namespace

std::optional<Traced> trace(const LatticeView& lattice, const FstView& graph, size_t max_steps) {
  return Tracer(graph, std::min<size_t>(max_steps, kMaxLatticeSize)).run(lattice);
}

}  // namespace dtlib
