/* Prints a program as C or C++. It declares what it uses, since headers are slow to compile. */
#include "print.h"

#include <stddef.h>
#include <string.h>

static const program *whole;
static const kernel *current;

static bool is_cxx(void)
{
    return whole->language == LANGUAGE_CXX;
}

static void print_leaf(node value)
{
    static const char *const suffixes[TYPE_COUNT] = {
        [INT64] = "L", [UINT32] = "U", [UINT64] = "UL", [FLOAT32] = "f"};
    const char *suffix = suffixes[value->type] ? suffixes[value->type] : "";
    if (value->op == OP_CONSTANT && is_float(value->type))
        emit("%f%s", value->constant, suffix);
    else if (value->op == OP_CONSTANT)
        emit("%l%s", (long)value->constant, suffix);
    else if (current->accumulates_in_memory && strcmp(value->variable->name, "total") == 0)
        emit("*total_out");
    else
        emit(value->variable->is_reference && !is_cxx() ? "*%s" : "%s", value->variable->name);
}

static void print_other(node value)
{
    if (value->op == OP_CONVERT) {
        emit("(%t)%e", value->type, value->operands[0]);
    } else if (value->op == OP_CALL) {
        emit("%s%s(%e)", value->function, value->type == FLOAT32 ? "f" : "", value->operands[0]);
    } else if (value->op == OP_ELEMENT) {
        emit("%s[%e]", value->array->name, value->operands[0]);
        if (is_record(value->array) && value->field != WHOLE_ELEMENT)
            emit(".f%d", value->field);
    } else {
        print_leaf(value);
    }
}

static const syntax c_syntax = {
    .types = {[INT8] = "signed char",
              [INT16] = "short",
              [INT32] = "int",
              [INT64] = "long",
              [FLOAT32] = "float",
              [FLOAT64] = "double",
              [UINT32] = "unsigned",
              [UINT64] = "unsigned long"},
    .operations = {[OP_ADD] = "(%e + %e)",
                   [OP_SUBTRACT] = "(%e - %e)",
                   [OP_MULTIPLY] = "(%e * %e)",
                   [OP_DIVIDE] = "(%e / %e)",
                   [OP_REMAINDER] = "(%e %% %e)",
                   [OP_AND] = "(%e & %e)",
                   [OP_XOR] = "(%e ^ %e)",
                   [OP_SHIFT] = "(%e >> %e)",
                   [OP_MIN] = "MIN(%e, %e)",
                   [OP_MAX] = "MAX(%e, %e)",
                   [OP_LESS] = "(%e < %e)",
                   [OP_EQUAL] = "(%e == %e)",
                   [OP_UNEQUAL] = "(%e != %e)",
                   [OP_SELECT] = "(%e ? %e : %e)"},
    .print_other = print_other,
};

static void print_element_type(const array *data)
{
    if (is_record(data))
        emit("struct record%d", data->element->id);
    else
        emit("%t", data->element->fields[0]);
}

static void print_statements(const statement *first);

static void print_block(const statement *first, const char *end)
{
    indent(1);
    print_statements(first);
    indent(-1);
    line(end);
}

static void print_copy(const statement *copy)
{
    node to = copy->target, from = copy->value, count = copy->count;
    /* Only an input array is sure not to overlap the destination. */
    const char *function = from->array->role == ROLE_INPUT ? "memcpy" : "memmove";
    if (count->op == OP_CONSTANT && count->constant == 1)
        line("%e = %e;", to, from);
    else
        line("__builtin_%s(&%e, &%e, %e * sizeof %e);", function, to, from, count, to);
}

static void print_helper_call(const statement *next)
{
    const char *name = next->helper->name;
    if (next->helper->takes_rows)
        line("%s(&%e, &%e, %e);", name, next->target, next->value, next->count);
    else
        line(is_cxx() ? "%s(%e, %e);" : "%s(&%e, &%e);", name, next->target, next->value);
}

static void print_statement(const statement *next)
{
    node target = next->target, value = next->value;
    switch (next->action) {
    case DO_DEFINE:
        line("%t %e = %e;", target->type, target, value);
        break;
    case DO_ASSIGN:
        line("%e = %e;", target, value);
        break;
    case DO_IF:
        line("if %e {", value);
        print_block(next->body, "}");
        break;
    case DO_LOOP:
        line("for (%t j = %e; j < %e; j++) {", target->type, value, next->count);
        print_block(next->body, "}");
        break;
    case DO_BREAK:
        line("break;");
        break;
    case DO_CLEAR:
        line("__builtin_memset(&%e, 0, %e * sizeof %e);", target, next->count, target);
        break;
    case DO_COPY:
        print_copy(next);
        break;
    case DO_HELPER:
        print_helper_call(next);
        break;
    case DO_EVALUATE:
        line("%e;", value);
        break;
    }
}

static void print_statements(const statement *first)
{
    for (const statement *next = first; next; next = next->next)
        print_statement(next);
}

static void print_helper(const helper *function)
{
    const char *kind = is_cxx() && !function->takes_rows ? "&" : "*";
    line("static void %s(%t %s__restrict to, %t %s__restrict from%s)\n{", function->name,
         function->to, kind, function->from, kind, function->takes_rows ? ", long count" : "");
    if (function->takes_rows) {
        indent(1);
        line("for (long k = 0; k < count; k++) {");
        print_block(function->body, "}");
        indent(-1);
        line("}\n");
    } else {
        print_block(function->body, "}\n");
    }
}

static void print_array_parameter(const array *data, bool is_restricted)
{
    bool is_object = current->passing >= PASS_SPAN;
    if (is_object)
        emit(current->passing == PASS_SPAN ? "const span<" : "std::vector<");
    print_element_type(data);
    emit(is_object ? "> &%s, " : is_restricted ? " *__restrict %s, " : " *%s, ", data->name);
}

static void print_signature(const char *name, bool is_restricted)
{
    type counter = current->counter_type;
    emit("void %s%d(", name, current->id);
    for (int i = 0; i < current->array_count; i++)
        if (current->arrays[i].static_length == 0)
            print_array_parameter(&current->arrays[i], is_restricted);
    emit("%t n, %t w, %t m, %t v, long *total_out, double *sum_out)", counter, counter, counter,
         current->argument_type);
}

static void print_iterator_loop(void)
{
    const array *data = &current->arrays[0];
    bool is_object = current->passing >= PASS_SPAN && data->static_length == 0;
    const char *deduced = is_cxx() ? "auto" : "__auto_type";
    line(is_object ? "%s first = %s.begin();" : "%s first = &%s[0];", deduced, data->name);
    line("for (%s next = first; next != first + n; ++next) {", deduced);
    line("    %t i = next - first;", current->counter_type);
}

static void print_outer_loop(void)
{
    type counter = current->counter_type;
    if (current->form == LOOP_PARALLEL)
        line("#pragma omp parallel for schedule(static) num_threads(%d) reduction(+ : total, sum)",
             current->threads);
    if (current->form == LOOP_SIMD)
        line("#pragma omp simd reduction(+ : total, sum)");
    if (current->form == LOOP_DOWN)
        line("for (%t i = n - 1; i >= 0; i--) {", counter);
    else if (current->form == LOOP_LAMBDA)
        line("for_each_index(n, [&](%t i) {", counter);
    else if (current->form == LOOP_ITERATOR && current->array_count > 0)
        print_iterator_loop();
    else
        line("for (%t i = 0; i < n; i++) {", counter);
    print_block(current->body, current->form == LOOP_LAMBDA ? "});" : "}");
}

static void print_nest(void)
{
    emit("static inline ");
    print_signature("nest", current->passing == PASS_RESTRICT);
    line("\n{");
    indent(1);
    line("long total = 0, found = 0, cursor = 0, state = 1;");
    line("%t sum = 0, best = 0;", current->sum_type);
    if (current->reads_errno)
        line("errno = 0;");
    print_outer_loop();
    line("*total_out += total + 3 * found + 5 * cursor + (state - 1)%s;",
         current->reads_errno ? " + errno" : "");
    line("*sum_out = sum + best;");
    indent(-1);
    line("}\n");
}

static void print_free(const array *data)
{
    if (current->passing == PASS_VECTOR)
        line("release(%s);", data->name);
    else if (current->passing == PASS_SPAN)
        line("delete[] %s.data;", data->name);
    else
        line(is_cxx() ? "delete[] %s;" : "free(%s);", data->name);
}

static void print_wrapper(void)
{
    if (!current->may_be_inlined)
        emit("__attribute__((noinline)) ");
    if (!whole->has_two_files && current->may_be_inlined)
        emit("static ");
    print_signature("kernel", false);
    emit("\n{\n    nest%d(", current->id);
    for (int i = 0; i < current->array_count; i++)
        if (current->arrays[i].static_length == 0)
            emit("%s, ", current->arrays[i].name);
    line("n, w, m, v, total_out, sum_out);");
    indent(1);
    for (int i = 0; i < current->array_count; i++)
        if (current->arrays[i].is_freed)
            print_free(&current->arrays[i]);
    indent(-1);
    line("}\n");
}

static void print_allocation(const array *data)
{
    start_line();
    if (current->passing >= PASS_SPAN)
        emit(current->passing == PASS_SPAN ? "span<" : "std::vector<");
    print_element_type(data);
    if (current->passing == PASS_VECTOR) {
        emit("> %s(length);\n", data->name);
    } else if (is_cxx()) {
        emit(current->passing == PASS_SPAN ? "> %s{new " : " *%s{new ", data->name);
        print_element_type(data);
        emit("[length]};\n");
    } else {
        emit(" *%s = malloc(length * sizeof *%s);\n", data->name, data->name);
    }
}

static void print_kernel_call(bool overlaps)
{
    start_line();
    emit("    kernel%d(", current->id);
    for (int i = 0; i < current->array_count; i++) {
        const array *data = &current->arrays[i];
        const char *lag = current->lags ? "lag" : "0";
        if (data->static_length > 0)
            continue;
        if (!overlaps || data != current->alias)
            emit("%s, ", data->name);
        else if (current->passing == PASS_VECTOR)
            emit("%s, ", current->original->name);
        else
            emit(current->passing == PASS_SPAN ? "{&%s[%s]}, " : "&%s[%s], ",
                 current->original->name, lag);
    }
    emit("n, w, m, %d, &total, &sum);\n", current->argument);
}

static void print_driver(void)
{
    const array *end = current->arrays + current->array_count;
    line("void drive%d(long round)\n{", current->id);
    indent(1);
    line("long n, w, m, length, lag, total = 0;");
    line("double sum = 0;");
    print_sizes(current, "", ";");
    for (const array *data = current->arrays; data < end; data++) {
        if (data->static_length == 0)
            print_allocation(data);
        line("fill(&%s[0], length, %l, %d, n, m);", data->name, layout_of(data), data->role);
    }
    if (current->alias) {
        line("if (round %% 2)");
        print_kernel_call(true);
        line("else");
    }
    indent(current->alias ? 0 : -1);
    print_kernel_call(false);
    indent(current->alias ? 0 : 1);
    line("report(%d, total, sum);", current->id);
    for (const array *data = current->arrays; data < end; data++) {
        if (data->is_freed)
            continue;
        line("checksum(&%s[0], length, %l);", data->name, layout_of(data));
        if (data->static_length == 0 && current->passing != PASS_VECTOR)
            print_free(data);
    }
    indent(-1);
    line("}\n");
}

static void print_declarations(bool defines_statics)
{
    for (int i = 0; i < current->array_count; i++) {
        const array *data = &current->arrays[i];
        if (introduces_record(current, data)) {
            emit("struct record%d {", data->element->id);
            for (int field = 0; field < data->element->count; field++)
                emit(" %t f%d;", data->element->fields[field], field);
            line(" };");
        }
        if (data->static_length > 0) {
            emit(!whole->has_two_files ? "static " : defines_statics ? "" : "extern ");
            print_element_type(data);
            line(" %s[%d];", data->name, data->static_length);
        }
    }
}

static void print_library(void)
{
    static const char *const functions[] = {"fabs", "sqrt",  "log",   "sin",   "cos",
                                            "atan", "log10", "log1p", "acosh", "lgamma"};
    for (unsigned i = 0; i < sizeof functions / sizeof *functions; i++)
        line("double %s(double); float %sf(float);", functions[i], functions[i]);
    line("void *malloc(unsigned long);\n"
         "void free(void *);\n"
         "int *__errno_location(void) __attribute__((const));\n"
         "#define errno (*__errno_location())\n"
         "extern int signgam;");
}

static void print_prelude(void)
{
    if (whole->has_vectors)
        line("#include <errno.h>\n#include <math.h>\n#include <vector>\n"
             "template <class T> void release(std::vector<T> &v) { std::vector<T>().swap(v); }");
    if (is_cxx())
        line("template <class T> struct span {\n"
             "    T *data;\n"
             "    T *begin() const { return data; }\n"
             "    T &operator[](long i) const { return data[i]; }\n"
             "};\n"
             "template <class I, class F> void for_each_index(I n, F body)\n"
             "{\n    for (I i = 0; i < n; i++)\n        body(i);\n}\n"
             "extern \"C\" {");
    if (!whole->has_vectors)
        print_library();
    line("long pick_size(long, long);\n"
         "long pick_number(long, long);\n"
         "void fill(void *, long, long, long, long, long);\n"
         "void checksum(const void *, long, long);\n"
         "void report(long, long, double);\n"
         "void run_round(long);");
    if (is_cxx())
        line("}");
    line("#define MIN(a, b) ((a) < (b) ? (a) : (b))\n#define MAX(a, b) ((a) > (b) ? (a) : (b))\n");
}

static void print_kernels(void)
{
    for (current = whole->kernels; current < whole->kernels + whole->kernel_count; current++) {
        print_declarations(true);
        for (int i = 0; i < current->helper_count; i++)
            print_helper(&current->helpers[i]);
        print_nest();
        print_wrapper();
    }
}

static void print_drivers(void)
{
    for (current = whole->kernels; current < whole->kernels + whole->kernel_count; current++) {
        if (whole->has_two_files) {
            print_declarations(false);
            print_signature("kernel", false);
            line(";\n");
        }
        emit("static ");
        print_driver();
    }
    line("void run_round(long round)\n{");
    for (int i = 0; i < whole->kernel_count; i++)
        line("    drive%d(round);", i);
    line("}");
}

void print_c(const program *printed, const char *drivers_path, const char *kernels_path)
{
    whole = printed;
    open_source(kernels_path ? kernels_path : drivers_path, &c_syntax);
    print_prelude();
    print_kernels();
    if (kernels_path) {
        close_source();
        open_source(drivers_path, &c_syntax);
        print_prelude();
    }
    print_drivers();
    close_source();
}
