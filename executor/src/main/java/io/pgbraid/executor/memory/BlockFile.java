package io.pgbraid.executor.memory;

import java.nio.ByteBuffer;
import java.util.Arrays;

/** Numbered blocks of bytes on disk. Their index goes there too, a page at a time, since there may be millions. */
final class BlockFile implements Resource {
    private static final int ENTRY_BYTES = Long.BYTES + Integer.BYTES;
    private static final int PAGE_ENTRIES = 256;

    private final SpillFile file;
    private final ByteBuffer lastPage = ByteBuffer.allocate(PAGE_ENTRIES * ENTRY_BYTES);
    private long[] pages = new long[0];
    private int blocks;

    BlockFile(SpillSpace space) {
        file = new SpillFile(space);
    }

    int blocks() {
        return blocks;
    }

    void append(ByteBuffer block) {
        lastPage.putLong(file.append(block)).putInt(block.limit());
        if (!lastPage.hasRemaining()) {
            int page = blocks / PAGE_ENTRIES;
            if (page == pages.length) {
                pages = Arrays.copyOf(pages, 2 * page + 1);
            }
            pages[page] = file.append(lastPage.flip());
            lastPage.clear();
        }
        blocks++;
    }

    ByteBuffer read(int block) {
        int page = block / PAGE_ENTRIES;
        int offset = block % PAGE_ENTRIES * ENTRY_BYTES;
        ByteBuffer entry = page == blocks / PAGE_ENTRIES
                ? lastPage.slice(offset, ENTRY_BYTES)
                : file.read(pages[page] + offset, ENTRY_BYTES);
        return file.read(entry.getLong(), entry.getInt());
    }

    @Override
    public void close() {
        file.close();
    }
}
