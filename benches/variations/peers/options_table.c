#include "peer.h"

static inline double fraction(double x) { return x - floor(x); }
static inline double normal_cdf(double x) { return 0.5 * erfc(-x * M_SQRT1_2); }
static double run(int n, int unused) {
  double total = 0;
#pragma omp parallel for simd reduction(+ : total)
  for (int i = 0; i < n; i++) {
    double spot = 50 + 100 * fraction(i * 0.6180339887), strike = 50 + 100 * fraction(i * 0.4142135623);
    double years = 0.25 + 4 * fraction(i * 0.7320508075), spread = 0.25 * sqrt(years);
    double d1 = (log(spot / strike) + (0.03 + 0.25 * 0.25 / 2) * years) / spread;
    total += spot * normal_cdf(d1) - strike * exp(-0.03 * years) * normal_cdf(d1 - spread);
  }
  return total / n;
}
