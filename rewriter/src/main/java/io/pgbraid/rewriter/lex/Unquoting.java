package io.pgbraid.rewriter.lex;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Optional;

/** Reads the name or string that a token spells. */
final class Unquoting {
    private static final int MAX_NAME_BYTES = 63;

    private Unquoting() {}

    static String nameOf(String token) {
        int opening = token.indexOf('"');
        if (opening < 0) {
            char[] folded = token.toCharArray();
            for (int i = 0; i < folded.length; i++) {
                folded[i] = Scanner.lower(folded[i]);
            }
            return truncate(new String(folded));
        }
        StringBuilder name = new StringBuilder();
        int at = opening + 1;
        while (token.charAt(at) != '"' || token.startsWith("\"\"", at)) {
            name.append(token.charAt(at));
            at += token.charAt(at) == '"' ? 2 : 1;
        }
        String plain = name.toString();
        return truncate(opening == 0 ? plain : unicode(plain, token, at).orElse(plain));
    }

    private static String truncate(String name) {
        if (name.length() <= MAX_NAME_BYTES / 3) {
            return name;
        }
        byte[] bytes = name.getBytes(UTF_8);
        if (bytes.length <= MAX_NAME_BYTES) {
            return name;
        }
        int length = MAX_NAME_BYTES;
        while ((bytes[length] & 0xC0) == 0x80) {
            length--;
        }
        return new String(bytes, 0, length, UTF_8);
    }

    static Optional<String> valueOf(String token, boolean standardStrings) {
        char prefix = Scanner.lower(token.charAt(0));
        if (prefix == '$') {
            int tagLength = token.indexOf('$', 1) + 1;
            return Optional.of(token.substring(tagLength, token.length() - tagLength));
        }
        boolean escapes = prefix == 'e' || (prefix != 'u' && !standardStrings);
        StringBuilder value = new StringBuilder(token.length());
        int at = token.indexOf('\'') + 1;
        while (true) {
            char next = token.charAt(at);
            if (next == '\\' && escapes) {
                at = appendEscape(token, at + 1, value);
                if (at < 0) {
                    return Optional.empty();
                }
            } else if (next != '\'' || token.startsWith("''", at)) {
                value.append(next);
                at += next == '\'' ? 2 : 1;
            } else {
                int resumed = Scanner.continuation(token, at + 1);
                if (resumed < 0) {
                    return prefix == 'u' ? unicode(value.toString(), token, at) : Optional.of(value.toString());
                }
                at = resumed + 1;
            }
        }
    }

    /** Returns the index after the escape, or -1 if it cannot be decoded. */
    private static int appendEscape(String token, int at, StringBuilder value) {
        char kind = token.charAt(at);
        if (kind == 'u' || kind == 'U') {
            return appendCodePoint(token, at + 1, kind == 'u' ? 4 : 8, value);
        }
        int radix = kind == 'x' ? 16 : 8;
        int from = kind == 'x' ? at + 1 : at;
        int end = digitsEnd(token, from, kind == 'x' ? 2 : 3, radix);
        if (end > from) {
            int code = Integer.parseInt(token, from, end, radix);
            value.append((char) code);
            return code == 0 || code > 0x7F ? -1 : end;
        }
        int control = "bfnrt".indexOf(kind);
        value.append(control < 0 ? kind : "\b\f\n\r\t".charAt(control));
        // What \v means depends on the server's version.
        return kind == 'v' ? -1 : at + 1;
    }

    private static Optional<String> unicode(String body, String token, int closingQuote) {
        char escape = closingQuote == token.length() - 1 ? '\\' : token.charAt(token.length() - 2);
        StringBuilder value = new StringBuilder();
        int at = 0;
        while (at >= 0 && at < body.length()) {
            char next = body.charAt(at++);
            char after = at < body.length() ? body.charAt(at) : '\0';
            if (next != escape || after == escape) {
                value.append(next);
                at += next == escape ? 1 : 0;
            } else {
                at = after == '+' ? appendCodePoint(body, at + 1, 6, value) : appendCodePoint(body, at, 4, value);
            }
        }
        return at < 0 ? Optional.empty() : Optional.of(value.toString());
    }

    private static int appendCodePoint(String text, int from, int digits, StringBuilder value) {
        int end = digitsEnd(text, from, digits, 16);
        long code = end - from == digits ? Long.parseLong(text, from, end, 16) : 0;
        if (code == 0 || code > Character.MAX_CODE_POINT) {
            return -1;
        }
        value.appendCodePoint((int) code);
        return end;
    }

    private static int digitsEnd(String text, int from, int most, int radix) {
        int end = from;
        while (end < from + most
                && end < text.length()
                && text.charAt(end) < 0x80
                && Character.digit(text.charAt(end), radix) >= 0) {
            end++;
        }
        return end;
    }
}
