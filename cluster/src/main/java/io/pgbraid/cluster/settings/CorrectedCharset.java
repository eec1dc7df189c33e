package io.pgbraid.cluster.settings;

import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.nio.charset.CharsetDecoder;
import java.nio.charset.CharsetEncoder;
import java.nio.charset.CoderResult;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.Map;
import java.util.regex.Pattern;

/**
 * A multibyte encoding as PostgreSQL converts it. Java's table has other characters for a few sequences: in EUC_JP, the
 * bytes A1 C1 are U+FF5E to PostgreSQL and U+301C to Java. A shard key is hashed as its characters, so that would send a
 * row to the wrong node.
 */
final class CorrectedCharset extends Charset {
    private static final int MAX_BYTES = 4;
    private static final int SINGLE_SHIFT_2 = 0x8e;
    private static final int SINGLE_SHIFT_3 = 0x8f;

    /** EUC_TW may put these bytes before a character of its first plane, which Java knows only without them. */
    private static final int FIRST_PLANE = 0x8ea1;

    private final Charset base;
    private final Map<Integer, Character> characters = new HashMap<>();
    private final Map<Character, byte[]> sequences = new HashMap<>();

    /** @param corrections pairs such as {@code a1c1:ff5e}, separated by blanks */
    CorrectedCharset(String postgresName, Charset base, String corrections) {
        super(postgresName, new String[0]);
        this.base = base;
        Pattern.compile("(\\w+):(\\w+)").matcher(corrections).results().forEach(pair -> {
            char character = (char) HexFormat.fromHexDigits(pair.group(2));
            characters.put(HexFormat.fromHexDigits(pair.group(1)), character);
            sequences.putIfAbsent(character, HexFormat.of().parseHex(pair.group(1)));
        });
    }

    @Override
    public boolean contains(Charset other) {
        return equals(other);
    }

    @Override
    public CharsetDecoder newDecoder() {
        return new SequenceDecoder();
    }

    @Override
    public CharsetEncoder newEncoder() {
        return new SequenceEncoder();
    }

    /** Of the character that starts here, as far as the bytes at hand tell. */
    private int lengthAt(ByteBuffer in) {
        int first = Byte.toUnsignedInt(in.get(in.position()));
        return switch (name()) {
            case "EUC_JP" -> first == SINGLE_SHIFT_3 ? 3 : 2;
            case "EUC_TW" -> first == SINGLE_SHIFT_2 ? MAX_BYTES : 2;
            case "GB18030" -> in.remaining() > 1 && Character.isDigit(in.get(in.position() + 1)) ? MAX_BYTES : 2;
            case "JOHAB", "UHC", "GBK", "BIG5" -> 2;
            default -> throw new IllegalStateException("no rule for the length of a character in " + name());
        };
    }

    private final class SequenceDecoder extends CharsetDecoder {
        private final CharsetDecoder uncorrected = base.newDecoder();

        SequenceDecoder() {
            super(CorrectedCharset.this, 1, 1);
        }

        @Override
        protected CoderResult decodeLoop(ByteBuffer in, CharBuffer out) {
            while (in.hasRemaining()) {
                if (!out.hasRemaining()) {
                    return CoderResult.OVERFLOW;
                }
                if (in.get(in.position()) >= 0) {
                    out.put((char) in.get());
                    continue;
                }
                int length = lengthAt(in);
                if (in.remaining() < length) {
                    return CoderResult.UNDERFLOW;
                }
                CoderResult result = decodeOne(in.slice(in.position(), length), out);
                if (!result.isUnderflow()) {
                    return result.isError() ? CoderResult.malformedForLength(1) : result;
                }
                in.position(in.position() + length);
            }
            return CoderResult.UNDERFLOW;
        }

        private CoderResult decodeOne(ByteBuffer sequence, CharBuffer out) {
            int code = 0;
            for (int at = 0; at < sequence.limit(); at++) {
                code = (code << Byte.SIZE) | Byte.toUnsignedInt(sequence.get(at));
            }
            Character corrected = characters.get(code);
            if (corrected != null) {
                out.put(corrected);
                return CoderResult.UNDERFLOW;
            }
            return uncorrected.reset().decode(sequence.position(code >>> Short.SIZE == FIRST_PLANE ? 2 : 0), out, true);
        }
    }

    private final class SequenceEncoder extends CharsetEncoder {
        private final CharsetEncoder uncorrected = base.newEncoder();

        SequenceEncoder() {
            super(CorrectedCharset.this, 2, MAX_BYTES);
        }

        @Override
        protected CoderResult encodeLoop(CharBuffer in, ByteBuffer out) {
            while (in.hasRemaining()) {
                byte[] corrected = sequences.get(in.charAt(0));
                if (corrected != null) {
                    if (out.remaining() < corrected.length) {
                        return CoderResult.OVERFLOW;
                    }
                    out.put(corrected);
                    in.get();
                    continue;
                }
                CharBuffer run = in.slice(in.position(), uncorrectedLength(in));
                CoderResult result = uncorrected.reset().encode(run, out, run.limit() < in.remaining());
                in.position(in.position() + run.position());
                if (!result.isUnderflow() || run.hasRemaining()) {
                    return result;
                }
            }
            return CoderResult.UNDERFLOW;
        }

        private int uncorrectedLength(CharBuffer in) {
            int length = 1;
            while (length < in.remaining()
                    && (in.charAt(length) < Byte.MAX_VALUE || !sequences.containsKey(in.charAt(length)))) {
                length++;
            }
            return length;
        }
    }
}
