#include "cache/core/soft_account.h"

#include "os/memory.h"

mai_soft_account mai_soft;

size_t mai_soft_filling_bytes(void)
{
    return mai_less(mai_soft.held, mai_lazy_bytes);
}
