package io.pgbraid.executor.expression;

import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.charset.Charset;

/** Concatenation and LIKE. */
final class TextKernels {
    private TextKernels() {}

    static Vector concatenate(BytesVector left, BytesVector right) {
        BytesVector result = new BytesVector(left.size(), false);
        result.presize((long) left.totalLength() + right.totalLength());
        for (int row = 0; row < left.size(); row++) {
            if (left.isNull(row) || right.isNull(row)) {
                result.appendNull();
            } else {
                result.append(left, row);
                result.extendLast(right.data(), right.start(row), right.length(row));
            }
        }
        return result;
    }

    static Vector like(BytesVector texts, BytesVector patterns, Charset charset) {
        LongVector result = new LongVector(texts.size());
        for (int row = 0; row < texts.size(); row++) {
            if (texts.isNull(row) || patterns.isNull(row)) {
                result.appendNull();
            } else {
                result.appendBoolean(matches(texts.getString(row, charset), patterns.getString(row, charset)));
            }
        }
        return result;
    }

    /** On a mismatch only the latest % needs to take one more character, so the time is at worst quadratic. */
    private static boolean matches(String text, String pattern) {
        int at = 0;
        int next = 0;
        int resumeAt = 0;
        int resumeNext = -1;
        while (at < text.length()) {
            int symbol = next < pattern.length() ? pattern.codePointAt(next) : -1;
            int character = text.codePointAt(at);
            if (symbol == '%') {
                resumeNext = ++next;
                resumeAt = at;
                continue;
            }
            boolean escaped = symbol == '\\';
            if (escaped && ++next == pattern.length()) {
                throw new PgException(
                        SqlState.INVALID_ESCAPE_SEQUENCE, "LIKE pattern must not end with escape character");
            }
            int literal = escaped ? pattern.codePointAt(next) : symbol;
            if (symbol == '_' || literal == character) {
                at += Character.charCount(character);
                next += Character.charCount(literal);
            } else if (resumeNext >= 0) {
                resumeAt += Character.charCount(text.codePointAt(resumeAt));
                at = resumeAt;
                next = resumeNext;
            } else {
                return false;
            }
        }
        while (next < pattern.length() && pattern.charAt(next) == '%') {
            next++;
        }
        return next == pattern.length();
    }
}
