#include "peer.h"

static double run(int n, int unused) {
  double rise = exp(0.25 * sqrt(1.0 / n)), growth = exp(0.03 / n), chance = (growth - 1 / rise) / (rise - 1 / rise);
  double up = chance / growth, down = (1 - chance) / growth, *lift = malloc(sizeof(double) * (n + 1));
  double *a = malloc(sizeof(double) * (n + 1)), *b = malloc(sizeof(double) * (n + 1));
  for (int c = 0; c <= n; c++) {
    lift[c] = pow(rise, 2 * c);
    a[c] = fmax(100 - 100 * pow(rise, -n) * lift[c], 1e-30);
  }
  for (int r = n - 1; r >= 0; r--) {
    double lowest = 100 * pow(rise, -r);
#pragma omp parallel for simd if (parallel : r > 10000)
    for (int c = 0; c <= r; c++) b[c] = fmax(fmax(100 - lowest * lift[c], 1e-30), up * a[c + 1] + down * a[c]);
    double *t = a; a = b; b = t;
  }
  return a[0];
}
