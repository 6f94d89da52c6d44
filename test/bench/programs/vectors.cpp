// Conjugate gradients on a 2-D grid, with std::vector, accessors and <algorithm>.
extern "C" {
#include "phase.h"
}

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numeric>
#include <vector>

class Grid
{
  public:
    explicit Grid(size_t side) : side_(side), cells_(side * side)
    {
    }
    double &operator()(size_t i, size_t j)
    {
        return cells_[i * side_ + j];
    }
    double operator()(size_t i, size_t j) const
    {
        return cells_.at(i * side_ + j);
    }
    size_t side() const
    {
        return side_;
    }
    auto begin()
    {
        return cells_.begin();
    }
    auto end()
    {
        return cells_.end();
    }

  private:
    size_t side_;
    std::vector<double> cells_;
};

static void apply(const Grid &in, Grid &out)
{
    for (size_t i = 1; i + 1 < in.side(); i++) {
        for (size_t j = 1; j + 1 < in.side(); j++)
            out(i, j) = 4 * in(i, j) - in(i - 1, j) - in(i + 1, j) - in(i, j - 1) - in(i, j + 1);
    }
}

static double dot(Grid &a, Grid &b)
{
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

static void combine(Grid &to, double keep, Grid &other, double add)
{
    std::transform(to.begin(), to.end(), other.begin(), to.begin(),
                   [=](double own, double theirs) { return keep * own + add * theirs; });
}

int main(int argc, char **argv) // NOLINT(bugprone-exception-escape)
{
    workload work = read_workload(argc, argv);
    auto side =
        static_cast<size_t>(std::sqrt(static_cast<double>(work.bytes) / 4 / sizeof(double)));
    Grid x(side), residual(side), product(side);
    uint64_t cell = 0;
    std::generate(residual.begin(), residual.end(),
                  [&] { return static_cast<double>(scramble(++cell) >> 56); });
    Grid direction = residual;
    double norm = dot(residual, residual);

    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++) {
        apply(direction, product);
        double alpha = norm / dot(direction, product);
        combine(x, 1, direction, alpha);
        combine(residual, 1, product, -alpha);
        double next = dot(residual, residual);
        combine(direction, next / norm, residual, 1);
        norm = next;
    }
    end_phase(work, 2.75, 1);
    std::printf("%a %a\n", norm, dot(x, x));
}
