package io.pgbraid.rewriter.session;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;

/** Reads the tokens of a short command from left to right. */
final class Words {
    private final SqlText text;
    private int at;

    /** The tokens do not fit the command's grammar. */
    static final class Mismatch extends RuntimeException {
        private static final long serialVersionUID = 1L;

        Mismatch() {
            super(null, null, false, false);
        }
    }

    Words(SqlText text) {
        this.text = text;
    }

    boolean sees(String... words) {
        return text.matches(at, words);
    }

    boolean take(String... words) {
        boolean found = sees(words);
        at += found ? words.length : 0;
        return found;
    }

    boolean takeAny(String... alternatives) {
        for (String word : alternatives) {
            if (take(word)) {
                return true;
            }
        }
        return false;
    }

    void expect(String... words) {
        if (!take(words)) {
            throw new Mismatch();
        }
    }

    TokenKind kind() {
        return text.kind(at);
    }

    int remaining() {
        return text.size() - at;
    }

    String name() {
        if (!kind().isName()) {
            throw new Mismatch();
        }
        return text.name(at++);
    }

    /** A setting's name, which may have dots and ignores case even in quotes. */
    String settingName() {
        StringBuilder name = new StringBuilder(name());
        while (take(".")) {
            name.append('.').append(name());
        }
        return name.toString().toLowerCase(Locale.ROOT);
    }

    long signedInteger() {
        boolean negative = take("-");
        if (!negative) {
            take("+");
        }
        if (kind() != TokenKind.INTEGER || text.text(at).length() > 10) {
            throw new Mismatch();
        }
        long value = Long.parseLong(text.text(at++));
        return negative ? -value : value;
    }

    /** The rest in the user's words. It stays unread. */
    String peekRest() {
        return text.slice(at, text.size());
    }

    String takeRest() {
        if (remaining() == 0) {
            throw new Mismatch();
        }
        String rest = peekRest();
        at = text.size();
        return rest;
    }

    /** The rest, unquoted if it is one string or name. */
    String takeValue() {
        int first = at;
        String rest = takeRest();
        if (first + 1 < at) {
            return rest;
        }
        return text.kind(first).isName() ? text.name(first) : text.string(first).orElse(rest);
    }

    /** The items of a list in parentheses, or none if there is no list here. */
    List<String> list() {
        List<String> items = new ArrayList<>();
        if (!take("(")) {
            return items;
        }
        int start = at;
        for (int depth = 1; depth > 0; at++) {
            if (remaining() == 0) {
                throw new Mismatch();
            }
            depth += sees("(") || sees("[") ? 1 : sees(")") || sees("]") ? -1 : 0;
            if (depth == 0 || (depth == 1 && sees(","))) {
                if (start == at) {
                    throw new Mismatch();
                }
                items.add(text.slice(start, at));
                start = at + 1;
            }
        }
        return items;
    }
}
