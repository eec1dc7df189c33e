package io.pgbraid.rewriter.route;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.TableFill;

/** The sorts of statement that are routed alike. */
public enum StatementKind {
    /** A query, a write or a CALL, which is routed by what it touches. */
    DATA,
    EXPLAIN,
    COPY,
    /** Makes or refills a relation from a query. */
    FILL,
    SCHEMA,
    ADMIN,
    /** SHOW, NOTIFY, and whatever PostgreSQL will reject. */
    OTHER;

    public static StatementKind of(SqlStatement tree, SqlText text) {
        if (tree instanceof Statement || tree instanceof Utility.Call) {
            return AdminSyntax.callsFunction(tree) ? ADMIN : DATA;
        }
        if (tree instanceof Unknown unknown) {
            return TableFill.of(text).isPresent() ? FILL : ofFirstWord(unknown.firstWord());
        }
        if (tree instanceof Ddl.CreateTableAs || tree instanceof Ddl.Refresh) {
            return FILL;
        }
        if (tree instanceof Ddl
                || tree instanceof Utility.Do
                || tree instanceof Utility.Truncate
                || tree instanceof Utility.Lock
                || tree instanceof Utility.Maintenance) {
            return SCHEMA;
        }
        if (tree instanceof Utility.ShowListing || tree instanceof Utility.Control) {
            return ADMIN;
        }
        return tree instanceof Utility.Explain ? EXPLAIN : tree instanceof Utility.Copy ? COPY : OTHER;
    }

    /** A node may accept what the parser does not know, so it must not be relayed as harmless. */
    private static StatementKind ofFirstWord(String word) {
        return switch (word) {
            case "select", "with", "values", "table", "(", "insert", "update", "delete", "merge", "call" -> DATA;
            case "create", "alter", "drop", "grant", "revoke", "comment", "security", "reassign", "import" -> SCHEMA;
            case "truncate", "lock", "do", "vacuum", "analyze", "analyse", "cluster", "reindex" -> SCHEMA;
            case "explain" -> EXPLAIN;
            case "copy" -> COPY;
            default -> OTHER;
        };
    }

    /** Whether a transaction that keeps one snapshot has it after this statement. A few commands leave it to a later one. */
    public static boolean takesSnapshot(SqlText text) {
        return text.kind(0) != TokenKind.WORD
                || switch (text.name(0)) {
                    case "lock", "show", "notify", "listen", "unlisten", "checkpoint", "fetch", "move" -> false;
                    default -> true;
                };
    }
}
