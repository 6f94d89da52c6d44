#include "os/number.h"

#include "os/fpenv.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

bool mai_parse_decimal(const char **text, double *value)
{
    const char *at = *text;
    if (!isdigit((unsigned char)*at))
        return false;
    for (*value = 0; isdigit((unsigned char)*at); at++)
        *value = *value * 10 + (*at - '0');
    if (*at == '.') {
        double place = 1;
        for (at++; isdigit((unsigned char)*at); at++) {
            place /= 10;
            *value += (*at - '0') * place;
        }
    }
    *text = at;
    return true;
}

bool mai_parse_size(const char *text, size_t *bytes)
{
    MAI_OWN_FPENV;
    static const char units[] = "KMGT";
    double value;
    if (!mai_parse_decimal(&text, &value))
        return false;
    text += strspn(text, " ");
    const char *unit = *text ? strchr(units, toupper((unsigned char)*text)) : NULL;
    if (unit) {
        value *= (double)(MAI_KIB << (10 * (unit - units)));
        text += strcasecmp(text + 1, "iB") == 0 ? 2 : 1;
    }
    if (*text && strcasecmp(text, "B") != 0)
        return false;
    if (value < 1 || value >= (double)INT64_MAX)
        return false;
    *bytes = (size_t)value;
    return true;
}
