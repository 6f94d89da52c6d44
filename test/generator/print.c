#include "print.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define MIN_SIDE 12
#define MAX_SIDE 75
#define MIN_TRIPS 130
#define MAX_TRIPS 1400

_Static_assert(MAX_SIDE *MAX_SIDE <= MAX_ELEMENTS, "A nest must fit in a static array");

static FILE *output;
static const syntax *current;
static int depth;

void open_source(const char *path, const syntax *rules)
{
    output = fopen(path, "w");
    current = rules;
    if (!output) {
        perror(path);
        exit(EXIT_FAILURE);
    }
}

void close_source(void)
{
    if (fclose(output) != 0) {
        perror("cannot write the program");
        exit(EXIT_FAILURE);
    }
}

static void print_node(node value)
{
    const char *format = current->operations[value->op];
    if (format)
        emit(format, value->operands[0], value->operands[1], value->operands[2]);
    else
        current->print_other(value);
}

static void print_conversion(char letter, va_list *arguments)
{
    if (letter == 's')
        fputs(va_arg(*arguments, const char *), output);
    else if (letter == 'd')
        fprintf(output, "%d", va_arg(*arguments, int));
    else if (letter == 'l')
        fprintf(output, "%ld", va_arg(*arguments, long));
    else if (letter == 'f')
        fprintf(output, "%.1f", va_arg(*arguments, double));
    else if (letter == 'e')
        print_node(va_arg(*arguments, node));
    else if (letter == 't')
        fputs(current->types[va_arg(*arguments, int)], output);
    else
        fputc(letter, output);
}

static void print_format(const char *format, va_list *arguments)
{
    for (; *format; format++) {
        if (*format == '%')
            print_conversion(*++format, arguments);
        else
            fputc(*format, output);
    }
}

void emit(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_format(format, &arguments);
    va_end(arguments);
}

void start_line(void)
{
    fprintf(output, "%*s", 4 * depth, "");
}

void line(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    start_line();
    print_format(format, &arguments);
    fputc('\n', output);
    va_end(arguments);
}

void indent(int levels)
{
    depth += levels;
}

bool introduces_record(const kernel *owner, const array *data)
{
    for (const array *earlier = owner->arrays; earlier < data; earlier++)
        if (earlier->element == data->element)
            return false;
    return is_record(data);
}

void print_sizes(const kernel *owner, const char *suffix, const char *end)
{
    bool has_rows = owner->shape == SHAPE_RECTANGLE || owner->shape == SHAPE_SQUARE;
    line("n = pick_size(%d%s, %d%s)%s", has_rows ? MIN_SIDE : MIN_TRIPS, suffix,
         has_rows ? MAX_SIDE : MAX_TRIPS, suffix, end);
    if (owner->shape == SHAPE_RECTANGLE)
        line("w = pick_size(2%s, %d%s)%s", suffix, MAX_SIDE, suffix, end);
    else if (owner->shape == SHAPE_SQUARE)
        line("w = n%s", end);
    else
        line("w = %d%s", owner->stride, end);
    line("m = n * w%s", end);
    line("length = m + %d%s", owner->slack, end);
    if (owner->lags)
        line("lag = pick_number(0%s, %d%s)%s", suffix, MAX_OFFSET, suffix, end);
}
