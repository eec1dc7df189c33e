package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * Finds the names that stand where a relation or a function could. It needs no grammar, so it reads procedural code as
 * well as SQL. It may take a column or a variable for a relation, but never misses one.
 */
final class Mentions {
    private static final Set<String> BEFORE_RELATION = Set.of("into", "update", "only", "join");
    private static final Set<String> BEFORE_RELATION_LIST = Set.of("from", "using", "table", "truncate", "lock");
    private static final Set<String> AFTER_RELATION_LIST =
            Set.of("select", "where", "group", "order", "having", "returning");

    /**
     * One name.
     *
     * @param end the token after it
     * @param writes empty for a read
     */
    record Mention(List<String> name, int end, boolean relation, boolean call, Set<Trigger.Event> writes) {}

    private final SqlText text;
    private final BitSet listsRelations = new BitSet();
    private int depth;
    private boolean truncating;

    private Mentions(SqlText text) {
        this.text = text;
    }

    static List<Mention> in(SqlText text, int from, int to) {
        return new Mentions(text).scan(from, to);
    }

    private List<Mention> scan(int from, int to) {
        List<Mention> mentions = new ArrayList<>();
        for (int token = from; token < to; token++) {
            if (text.kind(token).isName() && !text.is(token - 1, ".")) {
                mentionAt(token).ifPresent(mentions::add);
            }
            track(token);
        }
        return mentions;
    }

    private void track(int token) {
        if (text.is(token, "(") || text.is(token, "[")) {
            listsRelations.set(depth + 1, startsRelation(token));
            depth++;
        } else if (text.is(token, ")") || text.is(token, "]")) {
            depth = Math.max(0, depth - 1);
        } else if (text.is(token, ";")) {
            listsRelations.clear(depth);
            truncating = false;
        } else if (BEFORE_RELATION_LIST.contains(keyword(token))) {
            listsRelations.set(depth);
            truncating |= text.is(token, "truncate");
        } else if (AFTER_RELATION_LIST.contains(keyword(token))) {
            listsRelations.clear(depth);
        }
    }

    /** After a dot or AS, a reserved word is a name like any other. */
    private String keyword(int token) {
        boolean label = text.is(token - 1, ".") || (text.is(token - 1, "as") && !text.is(token, "table"));
        return text.kind(token) == TokenKind.WORD && !label ? text.name(token) : "";
    }

    private boolean startsRelation(int token) {
        if (text.is(token - 1, ",") || text.is(token - 1, "(")) {
            return listsRelations.get(depth);
        }
        String before = text.kind(token - 1) == TokenKind.WORD ? text.name(token - 1) : "";
        return followsCopy(token) || BEFORE_RELATION.contains(before) || BEFORE_RELATION_LIST.contains(before);
    }

    private Optional<Mention> mentionAt(int token) {
        List<String> name = new ArrayList<>(List.of(text.name(token)));
        int end = token + 1;
        for (; text.is(end, ".") && text.kind(end + 1).isName(); end += 2) {
            name.add(text.name(end + 1));
        }
        boolean relation = startsRelation(token);
        Set<Trigger.Event> writes = relation ? writesAt(token) : Set.of();
        boolean call =
                text.is(end, "(") && writes.isEmpty() && !(followsCopy(token) && text.is(direction(token), "to"));
        return relation || call ? Optional.of(new Mention(name, end, relation, call, writes)) : Optional.empty();
    }

    private Set<Trigger.Event> writesAt(int token) {
        int before = token - 1;
        if (text.matches(before - 1, "only", "(")) {
            before -= 2;
        } else if (text.is(before, "only")) {
            before--;
        }
        if (truncating) {
            return Set.of(Trigger.Event.TRUNCATE);
        }
        if (text.is(before, "update")) {
            return Set.of(Trigger.Event.UPDATE);
        }
        if (text.matches(before - 1, "delete", "from")) {
            return Set.of(Trigger.Event.DELETE);
        }
        if (text.matches(before - 1, "insert", "into") || (followsCopy(token) && isCopiedInto(token))) {
            return isFollowedBy(token, "do", "update")
                    ? Set.of(Trigger.Event.INSERT, Trigger.Event.UPDATE)
                    : Set.of(Trigger.Event.INSERT);
        }
        return text.matches(before - 1, "merge", "into")
                ? Set.of(Trigger.Event.INSERT, Trigger.Event.UPDATE, Trigger.Event.DELETE)
                : Set.of();
    }

    private boolean followsCopy(int token) {
        return text.is(token - 1, "copy") || text.matches(token - 2, "copy", "binary");
    }

    private boolean isCopiedInto(int table) {
        return text.is(direction(table), "from");
    }

    private int direction(int table) {
        int at = table + 1;
        while (text.is(at, ".")) {
            at += 2;
        }
        return text.is(at, "(") ? Parentheses.after(text, at) : at;
    }

    private boolean isFollowedBy(int token, String... words) {
        for (int at = token; at < text.size() && !text.is(at, ";"); at++) {
            if (text.matches(at, words)) {
                return true;
            }
        }
        return false;
    }
}
