#include "daemon/store/shared/config_page_writer.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/store/shared/sealed.h"

static pthread_mutex_t *owner_of(const struct config_page_writer *writer) {
    return (pthread_mutex_t *)((char *)writer->page + writer->size - CONFIG_PAGE_OWNER_SIZE);
}

int config_page_writer_create(struct config_page_writer *writer, struct error *error) {
    size_t size = (size_t)sysconf(_SC_PAGESIZE);
    void *pages = mmap(NULL, 2 * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        return error_memory(error);
    *writer = (struct config_page_writer){.size = size};
    writer->page = sealed_create("pinstore-config", size, pages, &writer->fd, error);
    if (writer->page && sealed_own(owner_of(writer)))
        return 0;
    if (writer->page) {
        close(writer->fd);
        error_set(error, ERROR_MEMORY, "cannot lock the config page");
    }
    munmap(pages, 2 * size);
    writer->page = NULL;
    return -1;
}

void config_page_writer_update(struct config_page_writer *writer, const struct buffer *bypass) {
    struct config_page *page = writer->page;
    atomic_fetch_add(&page->generation, 1);
    atomic_thread_fence(memory_order_release);
    page->bypass_count = (uint32_t)(bypass->length / sizeof(struct pin));
    if (page->bypass_count > 0 && page->bypass_count <= CONFIG_PAGE_BYPASS_MAX)
        memcpy(page->bypass, bypass->data, bypass->length);
    atomic_fetch_add(&page->generation, 1);
}

void config_page_writer_destroy(struct config_page_writer *writer) {
    if (!writer->page)
        return;
    pthread_mutex_unlock(owner_of(writer));
    munmap(writer->page, 2 * writer->size);
    close(writer->fd);
    *writer = (struct config_page_writer){0};
}
