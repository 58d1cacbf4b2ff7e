// Feeds damaged input to the C++ parsers, and runs the kernels on whatever they accept.
// Build it with sanitizers, as tests/test_fuzz.py does. Usage: parsers ROUNDS SEED FILE...
#include <cstdio>
#include <fstream>
#include <iterator>
#include <memory>
#include <random>

#include "feature_loops.h"
#include "lattice.h"
#include "numbers.h"

using namespace dtlib;

namespace {

void exercise(const Lattice& lattice) {
  const LatticeView view = lattice.view();
  try {
    view.check();
  } catch (const InputError&) {
    std::abort();  // a parser let through what the kernels cannot use
  }
  format_lattice(view, false);
  parse_binary_lattice(format_lattice(view, true));
  std::vector<double> scores(lattice.graph_cost), posteriors, means;
  forward_backward(view, scores, &posteriors);
  path_means(view, posteriors, scores, &means);
  best_path(view, scores);
  best_path_spelling(view, scores, lattice.word, {});
  const Cells cells = find_cells(view);
  sum_over_arcs(view.offsets, cells.index,
                sum_over_cells(view.offsets, cells.index, posteriors, cells.frames.size()));
}

template <class Parse>
int accepts(Parse parse) {
  try {
    parse();
    return 1;
  } catch (const InputError&) {
    return 0;
  }
}

void damage(std::string& data, std::mt19937& random) {
  const char* const words[] = {"\xff\xff\xff\x7f", "\xff\xff\xff\xff", "2147483647", "\n", ",", "_", " ", "nan"};
  const size_t at = random() % (data.size() + 1);
  switch (random() % 6) {
    case 0: data.resize(at); break;
    case 1: data.erase(at, random() % 8); break;
    case 2: data.insert(at, words[random() % 8]); break;
    case 3: data.replace(at, 4, words[random() % 2]); break;
    case 4: data.replace(at, 1, 1, random() % 2 ? char(random() % 8) : char('0' + random() % 10)); break;
    default: data.replace(at, 1, 1, char(random()));
  }
}

}  // namespace

int main(int argc, char** argv) {
  std::mt19937 random(std::stoi(argv[2]));
  std::vector<std::string> samples;
  for (int i = 3; i < argc; ++i) {
    std::ifstream file(argv[i], std::ios::binary);
    samples.emplace_back(std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>());
  }
  int accepted = 0;
  for (int round = std::stoi(argv[1]); round > 0; --round) {
    std::string data = samples[random() % samples.size()];
    for (int n = 1 + random() % 3; n > 0; --n) damage(data, random);
    // A block of exactly this size, so that the sanitizer sees a read past its end.
    const std::unique_ptr<char[]> block(new char[data.size()]);
    const std::string_view bytes(block.get(), data.copy(block.get(), data.size()));
    accepts([&] { binary_lattice_size(bytes); });
    accepted += accepts([&] { exercise(parse_binary_lattice(bytes)); });
    accepted += accepts([&] { exercise(parse_text_lattice(bytes)); });
    accepts([&] { parse_numbers<int32_t>(bytes); });
    accepts([&] { parse_numbers<double>(bytes); });
    const size_t rows = random() % 9, cols = bytes.size() / (8 + rows);
    std::vector<float> out(rows * cols);
    accepts([&] { expand_quantiles(bytes, -1, 2, {out.data(), rows, cols}); });
  }
  std::printf("%d\n", accepted);
}
