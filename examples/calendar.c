/* Dates for Extend, from C's own calendar. c_extension.xtnd calls this. */
#include <stdio.h>
#include <time.h>

#include "extend.h"

/* Days since 1970 for a date such as "2024-02-29", or `empty` if there is no such date. */
value_p extend_dayNumber(value_p text) {
  int year, month, day;
  if (!assertText(text) || sscanf(text->str->text, "%4d-%2d-%2d", &year, &month, &day) != 3) return new_val();
  struct tm date = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
  time_t seconds = timegm(&date);
  return date.tm_mon == month - 1 && date.tm_mday == day ? new_number(seconds / 86400) : new_val();
}
