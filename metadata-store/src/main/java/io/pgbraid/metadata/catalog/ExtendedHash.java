package io.pgbraid.metadata.catalog;

/**
 * PostgreSQL's 64-bit hash, which is Bob Jenkins' lookup3 read in little-endian order. Rows are placed by it with
 * seed 0, so it can never change.
 */
public final class ExtendedHash {
    private static final int INITIAL = 0x9e3779b9 + 3923095;
    private static final int BLOCK = 12;

    private int a;
    private int b;
    private int c;

    private ExtendedHash(int length) {
        a = INITIAL + length;
        b = a;
        c = a;
    }

    /** As hashint8extended, which folds the high half so that all integer widths agree. */
    static long of(long value) {
        int high = (int) (value >>> 32);
        ExtendedHash state = new ExtendedHash(Integer.BYTES);
        state.a += (int) value ^ (value >= 0 ? high : ~high);
        return state.finish();
    }

    static long of(byte[] bytes) {
        return of(bytes, 0);
    }

    /** As hashtextextended. */
    public static long of(byte[] bytes, long seed) {
        ExtendedHash state = new ExtendedHash(bytes.length);
        if (seed != 0) {
            state.a += (int) (seed >>> 32);
            state.b += (int) seed;
            state.mix();
        }
        int at = 0;
        for (; bytes.length - at >= BLOCK; at += BLOCK) {
            state.a += word(bytes, at);
            state.b += word(bytes, at + 4);
            state.c += word(bytes, at + 8);
            state.mix();
        }
        state.a += word(bytes, at);
        state.b += word(bytes, at + 4);
        state.c += word(bytes, at + 8) << 8;
        return state.finish();
    }

    /** Bytes past the end count as zero. */
    private static int word(byte[] bytes, int from) {
        int word = 0;
        for (int at = Math.min(from + 4, bytes.length) - 1; at >= from; at--) {
            word = word << 8 | bytes[at] & 0xFF;
        }
        return word;
    }

    private void mix() {
        mixRound(4, 6, 8);
        mixRound(16, 19, 4);
    }

    private void mixRound(int first, int second, int third) {
        a = (a - c) ^ Integer.rotateLeft(c, first);
        c += b;
        b = (b - a) ^ Integer.rotateLeft(a, second);
        a += c;
        c = (c - b) ^ Integer.rotateLeft(b, third);
        b += a;
    }

    private long finish() {
        c = (c ^ b) - Integer.rotateLeft(b, 14);
        a = (a ^ c) - Integer.rotateLeft(c, 11);
        b = (b ^ a) - Integer.rotateLeft(a, 25);
        c = (c ^ b) - Integer.rotateLeft(b, 16);
        a = (a ^ c) - Integer.rotateLeft(c, 4);
        b = (b ^ a) - Integer.rotateLeft(a, 14);
        c = (c ^ b) - Integer.rotateLeft(b, 24);
        return (long) b << 32 | Integer.toUnsignedLong(c);
    }
}
