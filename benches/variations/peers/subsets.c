#include "peer.h"

static long ways(const int *numbers, int n, int i, int target) {
  if (target == 0) return 1;
  if (target < 0 || i == n) return 0;
  return ways(numbers, n, i + 1, target - numbers[i]) + ways(numbers, n, i + 1, target);
}
// The threads share out the choices among the first numbers.
static double run(int n, int unused) {
  int numbers[n], total = 0, first = n < 8 ? n : 8;
  long count = 0;
  for (int i = 0; i < n; i++) total += numbers[i] = 1 + i * 37 % 41;
#pragma omp parallel for schedule(dynamic) reduction(+ : count)
  for (int chosen = 0; chosen < 1 << first; chosen++) {
    int target = total / 2;
    for (int i = 0; i < first; i++) target -= (chosen >> i & 1) * numbers[i];
    count += ways(numbers, n, first, target);
  }
  return count;
}
