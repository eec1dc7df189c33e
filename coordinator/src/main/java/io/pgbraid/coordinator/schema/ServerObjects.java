package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.wire.auth.ScramVerifier;
import java.util.HashSet;
import java.util.List;
import java.util.OptionalInt;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** Statements about what belongs to a whole server, and not to one database: roles, databases and tablespaces. */
final class ServerObjects {
    private static final Pattern MD5_PASSWORD = Pattern.compile("md5[0-9a-f]{32}");

    private ServerObjects() {}

    static boolean isAboutRole(SqlText text) {
        if (UtilityTokens.isAny(text, 0, "grant", "revoke")) {
            return UtilityTokens.find(text, 1, "on") == text.size();
        }
        return UtilityTokens.isAny(text, 0, "create", "alter", "drop")
                && UtilityTokens.isAny(text, 1, "role", "user", "group")
                && !text.matches(1, "user", "mapping");
    }

    /** Whether it must run once on a server that holds several nodes. */
    static boolean isServerWide(SqlText text, Catalog catalog) {
        int object =
                UtilityTokens.isAny(text, 0, "grant", "revoke", "comment") ? UtilityTokens.find(text, 1, "on") + 1 : 1;
        boolean isTableName = object > 1 && UtilityTokens.isAny(text, object + 1, "to", "from", ",", ".");
        return (isAboutRole(text)
                        || (UtilityTokens.isAny(text, object, "database", "tablespace", "parameter", "role", "system")
                                && !isTableName))
                && ownDatabase(text, catalog).isEmpty();
    }

    /** The token that names the cluster's database, which nodes may each call by another name. */
    static OptionalInt ownDatabase(SqlText text, Catalog catalog) {
        return IntStream.range(2, text.size())
                .filter(token -> text.is(token - 1, "database")
                        && (UtilityTokens.isAny(text, token - 2, "on", "in", "reindex")
                                || text.matches(0, "alter", "database") && token == 2)
                        && text.name(token).equals(catalog.builtIns().database()))
                .findFirst();
    }

    /** One node for each running server, the home node first. */
    static List<NodeId> oneNodeEach(MetadataStore store, Catalog catalog) {
        Set<String> servers = new HashSet<>();
        return catalog.nodeIds().stream()
                .filter(node -> servers.add(
                        store.query(node, "SELECT pg_postmaster_start_time()").get(0)[0]))
                .toList();
    }

    /** Each server would salt a password differently, and one proof of it must be good on all of them. */
    static SqlText withVerifier(SqlText text) {
        int password = UtilityTokens.find(text, 3, "password") + 1;
        if (!isAboutRole(text) || text.kind(password) != TokenKind.STRING) {
            return text;
        }
        String given = text.string(password)
                .orElseThrow(() -> PgException.refusal(
                        "a password cannot be spelled with byte escapes", "Write its characters as they are."));
        if (given.isEmpty()
                || MD5_PASSWORD.matcher(given).matches()
                || ScramVerifier.parse(given).isPresent()) {
            return text;
        }
        String verifier = Quoting.literal(ScramVerifier.create(given).stored());
        return Lexer.tokenize(
                new Edits().replace(new Span(password, password + 1), verifier).apply(text), text.standardStrings());
    }
}
