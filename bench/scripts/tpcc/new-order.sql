\set d random(1, 10)
\set c NURAND(customers) + 1
\set lines random(5, 15)
\set mistyped random(1, 100) = 1
-- Bit n says that line n comes from another warehouse.
\set remote 0
-- repeat 15
\set remote :remote | (CASE WHEN {n} <= :lines AND random(1, 100) = 1 THEN 1 << {n} ELSE 0 END)
-- The lines are entered in the order of their items, so that two orders do not deadlock. The low bits keep ties apart.
\set drawn{n} CASE WHEN {n} <= :lines THEN NURAND(items) * 16 + {n} ELSE 0 END
-- end repeat
\set all_local CASE WHEN :remote = 0 THEN 1 ELSE 0 END
BEGIN;
SELECT c_discount, c_last, c_credit, w_tax FROM tpcc.customer JOIN tpcc.warehouse ON w_id = c_w_id
    WHERE c_w_id = :w AND c_d_id = :d AND c_id = :c \gset
UPDATE tpcc.district SET d_next_o_id = d_next_o_id + 1 WHERE d_w_id = :w AND d_id = :d
    RETURNING d_next_o_id - 1 AS o, d_tax \gset
INSERT INTO tpcc.orders VALUES (:w, :d, :o, :c, now(), NULL, :lines, :all_local);
INSERT INTO tpcc.new_order VALUES (:w, :d, :o);
\set line 0
\set drawn 0
-- repeat 15
\if :line < :lines
    \set line :line + 1
    \set drawn NEXT_DRAWN
    \set item CASE WHEN :mistyped AND :line = :lines THEN :items + 1 ELSE :drawn / 16 + 1 END
    \set i_price 0
    SELECT i_price, i_name, i_data FROM tpcc.item WHERE i_id = :item \aset
    \if :i_price > 0
        \set is_remote (:remote >> :line) & 1
        \set supplier (:w - 1 + :is_remote * random(1, :warehouses - 1)) % :warehouses + 1
        \set quantity random(1, 10)
        \set amount :quantity * :i_price
        SELECT s_quantity, s_data, (ARRAY[s_dist_01, s_dist_02, s_dist_03, s_dist_04, s_dist_05,
                s_dist_06, s_dist_07, s_dist_08, s_dist_09, s_dist_10])[:d] AS dist_info
            FROM tpcc.stock WHERE s_w_id = :supplier AND s_i_id = :item FOR UPDATE \gset
        \set left :s_quantity - :quantity + CASE WHEN :s_quantity - :quantity < 10 THEN 91 ELSE 0 END
        UPDATE tpcc.stock SET s_quantity = :left, s_ytd = s_ytd + :quantity, s_order_cnt = s_order_cnt + 1,
            s_remote_cnt = s_remote_cnt + :is_remote WHERE s_w_id = :supplier AND s_i_id = :item;
        INSERT INTO tpcc.order_line VALUES (:w, :d, :o, :line, :item, :supplier, NULL, :quantity, :amount, :dist_info);
    \endif
\endif
-- end repeat
\if :i_price > 0
    COMMIT;
\else
    ROLLBACK;
\endif
